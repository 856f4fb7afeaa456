# Demo accounts. Each password is the name followed by "-demo", so never use this file for anything real.
users:
  alice:
    password: $argon2id$v=19$m=19456,t=2,p=1$1MqMrUZCK++JPDbAJAoMvQ$U4lmc224+gtf5QFmv7vteJfBQnxy5ZcSQ1xvRWp6DPQ
    roles: [admin]
    name: Alice Example
    email: alice@example.com
  bob:
    password: $argon2id$v=19$m=19456,t=2,p=1$zGStLqZiOWwRbfQBWgOwlw$GU5aRHkKluSNTIzME3Dg+3BVRCZHNLmzhXNxP0vCdm0
    roles: [editor]
  carol:
    password: $argon2id$v=19$m=19456,t=2,p=1$AYnl/uTUfOm2gKJ5LLDA/A$q1bR2DnkrWfdInrkkdwfh76Xv0rDkhoSaGQyIExyAuk
    roles: [reader]
