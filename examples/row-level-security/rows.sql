-- Two organizations. Ann runs acme, Bob writes in one of its projects and reads another through his team, and Zoe runs
-- globex.

INSERT INTO postern.members (object, subject, role) VALUES
('org:acme', 'user:ann', 'admin'),
('org:acme', 'user:bob', 'member'),
('org:globex', 'user:zoe', 'admin'),
('team:design', 'user:bob', 'member'),
('project:apollo', 'user:bob', 'writer'),
('project:brand', 'team:design', 'reader');

INSERT INTO projects (id, org_id, name) VALUES
('apollo', 'acme', 'Apollo'),
('brand', 'acme', 'Brand'),
('payroll', 'acme', 'Payroll'),
('zephyr', 'globex', 'Zephyr');

INSERT INTO postern.links (object, link, target) VALUES
('team:design', 'org', 'org:acme'),
('project:apollo', 'org', 'org:acme'),
('project:brand', 'org', 'org:acme'),
('project:payroll', 'org', 'org:acme'),
('project:zephyr', 'org', 'org:globex');

INSERT INTO entities (id, project_id, title) VALUES
(1, 'apollo', 'Launch plan'),
(2, 'brand', 'Logo'),
(3, 'payroll', 'Salaries'),
(4, 'zephyr', 'Roadmap');

INSERT INTO user_sessions (user_id, device) VALUES ('ann', 'laptop'), ('bob', 'phone');
