-- The tables that Shiro's JdbcRealm reads by default, with saltStyle COLUMN.
-- Runs on MySQL, MariaDB and PostgreSQL. Every password is "correct horse".

create table users (
  username varchar(64) primary key,
  password varchar(255),
  password_salt varchar(64)
);
create table user_roles (username varchar(64) not null, role_name varchar(64) not null);
create table roles_permissions (role_name varchar(64) not null, permission varchar(255) not null);

insert into users values
  ('alice', 'PVjsIfRWTZW7NEHHXfDySkjIg5kuzCgUmgIqX53w4mw=', 'nAH+ejPYsuQ='),
  ('bob', 'lwk6R6Ud4INxqVcR5+BWLZ2crFx/s+dTmvEvNj3KOfo=', '6EB70aX/DCY=');
insert into user_roles values ('alice', 'admin'), ('bob', 'reader');
insert into roles_permissions values ('admin', 'doc:read'), ('admin', 'doc:write'), ('reader', 'doc:read');
