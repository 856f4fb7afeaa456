realms:
  - type: sql
    url: ${DATABASE_URL}
    account: >
      select username, password, salt, locked as disabled, id as user_id
      from account where username = :username
    roles: >
      select r.name from role r
      join user_role ur on ur.role_id = r.id
      join account a on a.id = ur.user_id
      where a.username = :username
    permissions: >
      select p.name from permission p
      join role_permission rp on rp.permission_id = p.id
      join user_role ur on ur.role_id = rp.role_id
      join account a on a.id = ur.user_id
      where a.username = :username
    credentials: { algorithm: MD5, iterations: 2, salt: username+stored }

apps:
  app:
    upstream: ${UPSTREAM:-http://127.0.0.1:9000}
    identity: headers
    chains:
      /admin/**: authc, roles[admin]
      /docs/**: authc, perms[doc:write]
      /**: authc
