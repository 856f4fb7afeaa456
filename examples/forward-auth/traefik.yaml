# Dynamic configuration for Traefik 3. Otemon is at 127.0.0.1:8080 and the app at 127.0.0.1:9000.
# Traefik cannot remove single cookies, so the app receives the gateway's as well.
http:
  routers:
    login:
      rule: Host(`login.example.com`)
      service: otemon
      middlewares: [otemon-clean]
    wiki:
      rule: Host(`wiki.example.com`)
      service: wiki
      middlewares: [otemon-clean, otemon-verify]

  middlewares:
    otemon-clean:
      headers:
        customRequestHeaders: # an empty value removes the header
          Forwarded: ""
          X-Forwarded-Method: ""
          X-Forwarded-Uri: ""
          X-Original-URL: ""
          X-Rewrite-URL: ""
    otemon-verify:
      forwardAuth:
        address: http://127.0.0.1:8080/_auth/verify
        trustForwardHeader: false
        authResponseHeadersRegex: ^Remote-

  services:
    otemon:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8080
    wiki:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:9000
