# What gateway.yaml must do. Run with `otemon test gateway.test.yaml`.

# Open to everyone
- { request: GET /, expect: allow }
- { request: GET /static/style.css, expect: allow }
- { request: GET /_auth/login, expect: allow }
- { request: GET /logout, user: bob, expect: logout }

# Everything else needs an account, and remember-me is enough
- { request: GET /profile, expect: login }
- { request: GET /profile, roles: [], expect: allow }
- { request: GET /profile, user: carol, remembered: true, expect: allow }
- { request: GET /notebook/, expect: login }
- { request: GET /notebook/, user: carol, expect: allow }

# Administration needs the role, and the password in this session
- { request: GET /admin/, expect: login }
- { request: GET /admin/, user: alice, expect: allow }
- { request: GET /admin/, user: alice, remembered: true, expect: login }
- { request: GET /admin/, user: bob, expect: deny }

# Reports and documents go by permission
- { request: GET /reports/, roles: [editor], expect: allow }
- { request: GET /reports/, roles: [reader], expect: deny }
- { request: GET /docs/1, user: carol, expect: allow }
- { request: GET /docs/1, roles: [], expect: deny }
- { request: POST /docs/1, user: bob, expect: allow }
- { request: POST /docs/1, user: carol, expect: deny }
- { request: DELETE /docs/1, user: carol, expect: deny }

# Another spelling meets the same rule
- { request: GET /ADMIN/users, user: bob, expect: deny }
- { request: GET /admin;x/users, user: bob, expect: deny }
- { request: GET /docs/1?_method=DELETE, user: carol, expect: deny }
- { request: GET /static/..;/admin/, expect: invalid }
