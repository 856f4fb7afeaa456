-- Users, roles and permissions, joined by id. Passwords are MD5, twice, salted with the name and a column.
-- Runs on MySQL, MariaDB and PostgreSQL. Every password is "correct horse".

create table account (
  id int primary key,
  username varchar(64) not null unique,
  password varchar(255) not null,
  salt varchar(64),
  locked boolean not null default false
);
create table role (id int primary key, name varchar(64) not null);
create table permission (id int primary key, name varchar(255) not null);
create table user_role (user_id int not null, role_id int not null);
create table role_permission (role_id int not null, permission_id int not null);

insert into account values
  (1, 'alice', '358fe4308916cb93e340b4e27da6e93c', '8d78869f', false),
  (2, 'bob', '11307b1aecd3e6dc3a5c30d689473bb9', '470951ca', false),
  (3, 'dave', '3ecab12d5d3f41cae3b6e9ff51d6f809', '3b6e01d2', true);
insert into role values (1, 'admin'), (2, 'reader');
insert into permission values (1, 'doc:read'), (2, 'doc:write');
insert into user_role values (1, 1), (2, 2), (3, 1);
insert into role_permission values (1, 1), (1, 2), (2, 1);
