-- Leaves what the database holds in a setting, since a query that names a missing table or function would be an error.
DO $$
DECLARE
    digest text;
    tables jsonb;
BEGIN
    IF to_regprocedure('postern.model_digest()') IS NOT NULL THEN
        digest := postern.model_digest();
    END IF;
    IF to_regclass('postern.guarded_tables') IS NOT NULL THEN
        SELECT jsonb_agg(jsonb_build_object(
            'name', g.name, 'digest', g.digest, 'exists', c.oid IS NOT NULL,
            'enabled', c.relrowsecurity IS TRUE, 'forced', c.relforcerowsecurity IS TRUE,
            'generated', g.policies, 'found', postern._policies(c.oid)
        ) ORDER BY g.name COLLATE "C") INTO tables
        FROM postern.guarded_tables g
        LEFT JOIN pg_catalog.pg_class c ON format('%s.%I', c.relnamespace::regnamespace, c.relname) = g.name;
    END IF;
    PERFORM set_config('postern.applied', jsonb_build_object('digest', digest, 'tables', coalesce(tables, '[]'))::text, true);
END
$$;
SELECT current_setting('postern.applied');
