-- One table, with comma-separated roles and permissions. Passwords are bcrypt, which needs no setting.
-- Runs on MySQL, MariaDB and PostgreSQL. Every password is "correct horse".

create table app_user (
  login varchar(64) primary key,
  secret varchar(255) not null,
  roles varchar(255),
  perms varchar(1000)
);

insert into app_user values
  ('alice', '$2a$10$KnmwsbAyROyLTABMuUM4B.2jCdCe/jO3AHdMNgDBz58PCBsnf3t1u', 'admin', 'doc:read, doc:write'),
  ('bob', '$2a$10$vjupaBbL9WtpX6868yldyO/7Vy8uXXWuccx7FU3TSRuvMSINhaoUu', 'reader', 'doc:read,');
