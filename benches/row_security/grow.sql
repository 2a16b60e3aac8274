-- Adds the tenants :first to :last. Each has 20 users in 4 teams, and :projects projects of :entities entities. A user
-- reads a tenth of the projects directly and an eighth through a team, and a twentieth are public.

-- Nobody follows this database, so the load skips the log.
ALTER TABLE postern.objects DISABLE TRIGGER USER;
ALTER TABLE postern.links DISABLE TRIGGER USER;
ALTER TABLE postern.members DISABLE TRIGGER USER;

CREATE TEMPORARY VIEW tenants AS SELECT t FROM generate_series(:first, :last) t;
CREATE TEMPORARY VIEW added AS
SELECT t, p, format('%s-%s', t, p) AS id FROM tenants, generate_series(1, :projects) p;

INSERT INTO projects SELECT id, t, md5(id) FROM added;
-- Tenants write at the same time, so their rows are interleaved.
INSERT INTO entities
SELECT (e * :projects + p) * 100000::bigint + t, id, md5(id || e) FROM added, generate_series(1, :entities) e ORDER BY 1;

INSERT INTO postern.objects SELECT 'project:' || id, jsonb_build_object('public', p % 20 = 0) FROM added;
INSERT INTO postern.links
SELECT 'project:' || id, 'org', 'org:' || t FROM added
UNION ALL SELECT format('team:%s-%s', t, g), 'org', 'org:' || t FROM tenants, generate_series(0, 3) g;
INSERT INTO postern.members (object, subject, role)
SELECT 'org:' || t, format('user:%s-%s', t, u), CASE u WHEN 0 THEN 'admin' ELSE 'member' END
FROM tenants, generate_series(0, 19) u
UNION ALL SELECT format('team:%s-%s', t, u % 4), format('user:%s-%s', t, u), 'member' FROM tenants, generate_series(0, 19) u
UNION ALL SELECT 'project:' || id, format('user:%s-%s', t, p % 10), 'owner' FROM added
UNION ALL SELECT 'project:' || id, format('team:%s-%s', t, p % 8 / 2), 'reader' FROM added WHERE p % 2 = 0;

VACUUM ANALYZE;
