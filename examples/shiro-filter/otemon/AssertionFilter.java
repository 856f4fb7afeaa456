package otemon;

import java.io.IOException;
import javax.servlet.ServletRequest;
import javax.servlet.ServletResponse;
import javax.servlet.http.HttpServletResponse;
import org.apache.shiro.SecurityUtils;
import org.apache.shiro.authc.AuthenticationException;
import org.apache.shiro.session.Session;
import org.apache.shiro.subject.Subject;
import org.apache.shiro.web.servlet.AdviceFilter;
import org.apache.shiro.web.util.WebUtils;

/** Makes Shiro's subject the user whom Otemon has signed in. It checks every request: a session alone is not enough. */
public class AssertionFilter extends AdviceFilter {
  private static final String SESSION_USER = AssertionFilter.class.getName() + ".user";

  private AssertionVerifier verifier;
  private boolean allowsGuests;

  public void setVerifier(AssertionVerifier verifier) {
    this.verifier = verifier;
  }

  /** For public pages: a request with no good assertion goes on, with nobody signed in. */
  public void setAllowsGuests(boolean allowsGuests) {
    this.allowsGuests = allowsGuests;
  }

  @Override
  protected boolean preHandle(ServletRequest request, ServletResponse response) throws IOException {
    String username;
    try {
      username = verifier.userOf(WebUtils.toHttp(request).getHeader("Remote-Assertion"));
    } catch (IOException outage) {
      request.getServletContext().log("Otemon's keys cannot be fetched: " + outage);
      return refuse(response, HttpServletResponse.SC_SERVICE_UNAVAILABLE);
    }
    Subject subject = SecurityUtils.getSubject();
    if (username == null) {
      if (subject.getPrincipal() != null) {
        subject.logout();
      }
      return allowsGuests || refuse(response, HttpServletResponse.SC_UNAUTHORIZED);
    }
    return isSignedIn(subject, username)
        || signIn(subject, username)
        || refuse(response, HttpServletResponse.SC_FORBIDDEN);
  }

  private static boolean isSignedIn(Subject subject, String username) {
    Session session = subject.getSession(false);
    return subject.isAuthenticated() && session != null && username.equals(session.getAttribute(SESSION_USER));
  }

  private static boolean signIn(Subject subject, String username) {
    // Shiro's login keeps the session, and with it whatever the last user left there.
    subject.logout();
    try {
      subject.login(new AssertionRealm.VerifiedUser(username));
    } catch (AuthenticationException refused) {
      return false;
    }
    subject.getSession().setAttribute(SESSION_USER, username);
    return true;
  }

  /** Not sendError, whose error page would pass through the app's filters again. */
  private static boolean refuse(ServletResponse response, int status) {
    WebUtils.toHttp(response).setStatus(status);
    return false;
  }
}
