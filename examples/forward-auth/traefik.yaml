# Dynamic configuration for Traefik 3. Otemon is at 127.0.0.1:8080 and the app at 127.0.0.1:9000.
# It follows Traefik's documentation and source, and has not been run.
#
# - Use 3.1.3 or later, and leave `forwardedHeaders.connection` unset. Otherwise a client's Connection header can take
#   away the headers that it names.
# - Traefik gives a whole upload 60 seconds. For longer ones, raise `transport.respondingTimeouts.readTimeout` on the
#   entry point, in the static configuration.
# - Traefik cannot remove single cookies, so the app receives the gateway's as well.
http:
  routers:
    login:
      rule: Host(`login.example.com`)
      service: otemon
      middlewares: [otemon-clean]
    # The gateway's own pages, such as the one after a logout.
    wiki-pages:
      rule: Host(`wiki.example.com`) && PathPrefix(`/_auth/`)
      priority: 3
      service: otemon
      middlewares: [otemon-clean]
    # Only a WebSocket may upgrade: after h2c, say, later requests would meet no rule.
    wiki-websockets:
      rule: Host(`wiki.example.com`) && HeaderRegexp(`Upgrade`, `(?i)^websocket$`)
      priority: 2
      service: wiki
      middlewares: [otemon-clean, otemon-websocket, otemon-verify]
    wiki:
      rule: Host(`wiki.example.com`)
      priority: 1
      service: wiki
      middlewares: [otemon-clean, otemon-no-upgrade, otemon-verify]

  middlewares:
    otemon-clean:
      headers:
        customRequestHeaders: # an empty value removes the header
          Forwarded: ""
          X-Forwarded-Method: ""
          X-Forwarded-Uri: ""
          X-Original-URL: ""
          X-Rewrite-URL: ""
    otemon-websocket:
      headers:
        customRequestHeaders: { Upgrade: websocket }
    otemon-no-upgrade:
      headers:
        customRequestHeaders: { Upgrade: "" }
    otemon-verify:
      forwardAuth:
        address: http://127.0.0.1:8080/_auth/verify
        trustForwardHeader: false
        # The client's headers that match are removed, and the gateway's take their place.
        authResponseHeadersRegex: ^(Remote-|X-Forwarded-(User|Email|Groups|Preferred-Username|Scheme|Ssl)$)

  services:
    otemon:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8080
    wiki:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:9000
