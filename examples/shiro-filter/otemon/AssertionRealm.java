package otemon;

import org.apache.shiro.authc.AuthenticationInfo;
import org.apache.shiro.authc.AuthenticationToken;
import org.apache.shiro.authc.SimpleAuthenticationInfo;
import org.apache.shiro.realm.Realm;

/** Accepts the users whom AssertionFilter has verified. Their roles and permissions come from the app's own realm. */
public class AssertionRealm implements Realm {
  /** What the app's code expects from getPrincipal(), or null to refuse. Override it if that is not the name. */
  protected Object principalOf(String username) {
    return username;
  }

  @Override
  public String getName() {
    return "otemon";
  }

  @Override
  public boolean supports(AuthenticationToken token) {
    return token instanceof VerifiedUser;
  }

  @Override
  public AuthenticationInfo getAuthenticationInfo(AuthenticationToken token) {
    Object principal = principalOf((String) token.getPrincipal());
    return principal == null ? null : new SimpleAuthenticationInfo(principal, null, getName());
  }

  /** Only this package can make one, so no login form of the app's can reach this realm. */
  static final class VerifiedUser implements AuthenticationToken {
    private static final long serialVersionUID = 1;
    private final String username;

    VerifiedUser(String username) {
      this.username = username;
    }

    @Override
    public Object getPrincipal() {
      return username;
    }

    @Override
    public Object getCredentials() {
      return null;
    }
  }
}
