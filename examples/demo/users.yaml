# Demo accounts. Each password is the name followed by "-demo", so never use this file for anything real.
users:
  alice:
    password: $argon2id$v=19$m=47104,t=1,p=1$iTvOL3SxvSPBpxijtHi2kA$Gjh2+Rut/k++VUT9NnIKwY+DQXI8VmolWd26bxsuiB0
    roles: [admin]
    name: Alice Example
    email: alice@example.com
  bob:
    password: $argon2id$v=19$m=47104,t=1,p=1$jk0/rq+gP4dDrBxTr3p1lQ$7MvuvNn1dSABMA8s10iKrG07P18/nGG/KtdXo/ZWEIE
    roles: [editor]
  carol:
    password: $argon2id$v=19$m=47104,t=1,p=1$IGwb6mkCE0Zpmzz9Slf1Vw$KOiD7bULWbvvxHEY4fq9ecvQ7J1fOmXboKEOy7aStgU
    roles: [reader]
