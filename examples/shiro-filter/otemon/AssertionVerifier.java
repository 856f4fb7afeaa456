package otemon;

import com.google.api.client.json.gson.GsonFactory;
import com.google.api.client.json.webtoken.JsonWebSignature;
import com.google.api.client.json.webtoken.JsonWebToken;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.Reader;
import java.math.BigInteger;
import java.net.URI;
import java.net.URLConnection;
import java.nio.charset.StandardCharsets;
import java.security.AlgorithmParameters;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.PublicKey;
import java.security.spec.ECGenParameterSpec;
import java.security.spec.ECParameterSpec;
import java.security.spec.ECPoint;
import java.security.spec.ECPublicKeySpec;
import java.util.Base64;
import java.util.HashMap;
import java.util.Map;

/** Checks Otemon's Remote-Assertion, a JWT signed with ES256, against the keys that the gateway publishes. */
public class AssertionVerifier {
  /** The gateway publishes a new key 15 minutes before it signs with it. */
  private static final long KEYS_LAST_MILLIS = 5 * 60_000;
  /** So that made-up key ids cannot turn every request into a fetch. */
  private static final long BETWEEN_FETCHES_MILLIS = 10_000;
  private static final int TIMEOUT_MILLIS = 5_000;

  private String keysUrl;
  private String issuer;
  private String audience;

  private Map<String, PublicKey> keys = new HashMap<>();
  private long fetchedAt;
  private long triedAt;

  public void setKeysUrl(String keysUrl) {
    this.keysUrl = keysUrl;
  }

  public void setIssuer(String issuer) {
    this.issuer = issuer;
  }

  public void setAudience(String audience) {
    this.audience = audience;
  }

  /**
   * The user's name, or null unless the gateway signed this assertion for this app and it has not expired.
   *
   * @throws IOException if the gateway's keys cannot be fetched
   */
  public String userOf(String assertion) throws IOException {
    if (keysUrl == null || issuer == null || audience == null) {
      throw new IllegalStateException("AssertionVerifier needs keysUrl, issuer and audience");
    }
    JsonWebSignature token = parse(assertion);
    if (token == null || !"ES256".equals(token.getHeader().getAlgorithm())) {
      return null;
    }
    PublicKey key = keyCalled(token.getHeader().getKeyId());
    if (key == null || !isSignedBy(token, key)) {
      return null;
    }
    JsonWebToken.Payload claims = token.getPayload();
    Long expiry = claims.getExpirationTimeSeconds();
    boolean isCurrent = expiry != null && System.currentTimeMillis() / 1000 < expiry;
    boolean isForThisApp = issuer.equals(claims.getIssuer()) && audience.equals(claims.getAudience());
    return isCurrent && isForThisApp ? claims.getSubject() : null;
  }

  private static JsonWebSignature parse(String assertion) {
    try {
      return assertion == null ? null : JsonWebSignature.parse(GsonFactory.getDefaultInstance(), assertion);
    } catch (IOException | RuntimeException malformed) {
      return null;
    }
  }

  private static boolean isSignedBy(JsonWebSignature token, PublicKey key) {
    try {
      return token.verifySignature(key);
    } catch (GeneralSecurityException | RuntimeException malformed) {
      return false;
    }
  }

  private synchronized PublicKey keyCalled(String id) throws IOException {
    long now = System.currentTimeMillis();
    boolean wantsFetch = now - fetchedAt > KEYS_LAST_MILLIS || !keys.containsKey(id);
    if (wantsFetch && now - triedAt > BETWEEN_FETCHES_MILLIS) {
      triedAt = now;
      keys = fetchKeys();
      fetchedAt = now;
    }
    // Old keys are not used in an outage: one of them may have been withdrawn.
    if (now - fetchedAt > KEYS_LAST_MILLIS) {
      throw new IOException("the last try to fetch " + keysUrl + " failed");
    }
    return keys.get(id);
  }

  private Map<String, PublicKey> fetchKeys() throws IOException {
    URLConnection connection = URI.create(keysUrl).toURL().openConnection();
    connection.setConnectTimeout(TIMEOUT_MILLIS);
    connection.setReadTimeout(TIMEOUT_MILLIS);
    try (Reader body = new InputStreamReader(connection.getInputStream(), StandardCharsets.UTF_8)) {
      Map<String, PublicKey> fetched = new HashMap<>();
      for (JsonElement each : JsonParser.parseReader(body).getAsJsonObject().getAsJsonArray("keys")) {
        JsonObject key = each.getAsJsonObject();
        if ("ES256".equals(key.get("alg").getAsString())) {
          fetched.put(key.get("kid").getAsString(), publicKeyOf(key));
        }
      }
      return fetched;
    } catch (GeneralSecurityException | RuntimeException malformed) {
      throw new IOException(keysUrl + " did not give Otemon's keys", malformed);
    }
  }

  private static PublicKey publicKeyOf(JsonObject key) throws GeneralSecurityException {
    AlgorithmParameters curve = AlgorithmParameters.getInstance("EC");
    curve.init(new ECGenParameterSpec("secp256r1"));
    ECPoint point = new ECPoint(numberIn(key.get("x")), numberIn(key.get("y")));
    ECPublicKeySpec spec = new ECPublicKeySpec(point, curve.getParameterSpec(ECParameterSpec.class));
    return KeyFactory.getInstance("EC").generatePublic(spec);
  }

  private static BigInteger numberIn(JsonElement base64url) {
    return new BigInteger(1, Base64.getUrlDecoder().decode(base64url.getAsString()));
  }
}
