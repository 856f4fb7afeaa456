import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.EnumSet;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import javax.servlet.DispatcherType;
import javax.servlet.http.HttpServlet;
import javax.servlet.http.HttpServletRequest;
import javax.servlet.http.HttpServletResponse;
import org.apache.shiro.SecurityUtils;
import org.apache.shiro.session.Session;
import org.apache.shiro.session.mgt.DefaultSessionManager;
import org.apache.shiro.session.mgt.eis.SessionDAO;
import org.apache.shiro.web.env.EnvironmentLoaderListener;
import org.apache.shiro.web.mgt.DefaultWebSecurityManager;
import org.apache.shiro.web.servlet.ShiroFilter;
import org.eclipse.jetty.server.Server;
import org.eclipse.jetty.servlet.ServletContextHandler;
import org.eclipse.jetty.servlet.ServletHolder;

/** A notebook that leaves its whole login to Shiro. Its arguments are a port and the path of shiro.ini. */
public class ShiroNotes extends HttpServlet {
  private final List<String> notes = new CopyOnWriteArrayList<>();

  public static void main(String[] args) throws Exception {
    ServletContextHandler context = new ServletContextHandler(ServletContextHandler.SESSIONS);
    context.setInitParameter("shiroConfigLocations", "file:" + args[1]);
    context.addEventListener(new EnvironmentLoaderListener());
    context.addFilter(ShiroFilter.class, "/*", EnumSet.of(DispatcherType.REQUEST));
    context.addServlet(new ServletHolder(new ShiroNotes()), "/");
    Server server = new Server(new InetSocketAddress("127.0.0.1", Integer.parseInt(args[0])));
    server.setHandler(context);
    server.start();
  }

  @Override
  protected void service(HttpServletRequest request, HttpServletResponse response) throws IOException {
    response.setContentType("text/html; charset=utf-8");
    switch (request.getServletPath()) {
      case "/login" -> showLogin(request, response);
      case "/", "/notes" -> showNotes(request, response);
      case "/test/notes" -> response.getWriter().print(String.join("\n", notes));
      case "/test/wipe" -> wipeSessions();
      default -> response.sendError(404);
    }
  }

  private void showLogin(HttpServletRequest request, HttpServletResponse response) throws IOException {
    String failure = request.getAttribute("shiroLoginFailure") == null ? "" : "<p>Wrong name or password.</p>";
    response.getWriter().printf("""
        <!doctype html><title>Log in</title>%s
        <form method="post" action="">
          <input name="username"> <input type="password" name="password">
          <input type="checkbox" name="rememberMe"> <input type="submit" name="submit" value="Log in">
        </form>""", failure);
  }

  private void showNotes(HttpServletRequest request, HttpServletResponse response) throws IOException {
    // The token dies with the session, so a second sign-in spoils a form that is open in another tab.
    String token = Integer.toHexString(request.getSession().getId().hashCode());
    if (!request.getMethod().equals("POST")) {
      response.getWriter().printf("""
          <!doctype html><title>Notes</title>
          <p>Signed in as <b>%s</b>. <a href="%s">Log out</a></p>
          <form method="post">
            <input type="hidden" name="token" value="%s"> <input name="text"> <button>Save</button>
          </form>""", request.getRemoteUser(), response.encodeURL("/logout"), token);
    } else if (token.equals(request.getParameter("token"))) {
      notes.add(request.getRemoteUser() + "\t" + request.getParameter("text"));
      response.sendRedirect(response.encodeRedirectURL("/notes"));
    } else {
      response.sendError(403);
    }
  }

  private void wipeSessions() {
    DefaultWebSecurityManager security = (DefaultWebSecurityManager) SecurityUtils.getSecurityManager();
    SessionDAO sessions = ((DefaultSessionManager) security.getSessionManager()).getSessionDAO();
    for (Session session : List.copyOf(sessions.getActiveSessions())) {
      sessions.delete(session);
    }
  }
}
