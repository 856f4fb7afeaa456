-- Users, roles and menus. A status of 1 is active, and a menu that only groups others has no permission.
-- Runs on MySQL, MariaDB and PostgreSQL. Every password is "correct horse".

create table sys_user (
  username varchar(64) primary key,
  password varchar(255) not null,
  salt varchar(64),
  nickname varchar(64),
  email varchar(255),
  phone varchar(32),
  status smallint not null default 1
);
create table sys_role (id int primary key, name varchar(64) not null unique);
create table sys_menu (id int primary key, title varchar(64) not null, permission varchar(255));
create table sys_user_role (username varchar(64) not null, role_id int not null);
create table sys_role_menu (role_id int not null, menu_id int not null);

insert into sys_user values
  ('alice', '8a16320a147d02ed38002f82b6807feb06f2170a0985f1b2960d0a72fce8d86f', '5f1c09ab', 'Alice Example', 'alice@example.com', '+15550100', 1),
  ('bob', '1a76816442dca069a2d4c3709107112366205a6ebcb66efca2895f41c25fbda9', 'c47d2e80', 'Bob Example', 'bob@example.com', null, 1),
  ('dave', 'c4520592000a7e9bad90d7d536023489fd54b6f44cd7728e95df0bf941a5fcfc', '91be3376', 'Dave Example', null, null, 0);
insert into sys_role values (1, 'admin'), (2, 'reader');
insert into sys_menu values (1, 'Documents', null), (2, 'Help', ''), (3, 'Read', 'doc:read'), (4, 'Edit', 'doc:write');
insert into sys_user_role values ('alice', 1), ('bob', 2), ('dave', 1);
insert into sys_role_menu values (1, 1), (1, 2), (1, 3), (1, 4), (2, 1), (2, 2), (2, 3);
