-- What `postern doctor` compares the catalog with. Delete a table's row once it is no longer meant to be guarded.
IF to_regclass('postern.guarded_tables') IS NULL THEN
    CREATE TABLE postern.guarded_tables (name text PRIMARY KEY, digest text NOT NULL, policies jsonb NOT NULL);
    GRANT SELECT ON postern.guarded_tables TO PUBLIC;
END IF;

-- A hash of each permissive policy on a table, by its name. Any one of them can show a row.
CREATE OR REPLACE FUNCTION postern._policies(guarded oid) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce(jsonb_object_agg(polname, encode(sha256(textsend(concat_ws(' ',
        polcmd, polroles::regrole[], pg_get_expr(polqual, polrelid), pg_get_expr(polwithcheck, polrelid)
    ))), 'hex')), '{}')
    FROM pg_policy WHERE polrelid = guarded AND polpermissive
$$;

-- Refuses a role that the policies would not bind, since it has the rights of one that is exempt from them.
CREATE OR REPLACE FUNCTION postern._refuse_exempt(applications text[], exempt text[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    application name;
BEGIN
    FOREACH application IN ARRAY applications LOOP
        IF EXISTS (SELECT FROM unnest(exempt) role WHERE pg_has_role(application, role, 'USAGE'))
            OR (SELECT rolsuper OR rolbypassrls FROM pg_roles WHERE rolname = application)
        THEN
            RAISE 'the application''s role "%" would bypass the policies', application USING HINT = format(
                'Use a role with neither SUPERUSER nor BYPASSRLS, nor the rights of %s.', array_to_string(exempt, ' or ')
            );
        END IF;
    END LOOP;
END
$$;

CREATE OR REPLACE FUNCTION postern._prepare_roles(applications text[], bypass text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = bypass) THEN
        EXECUTE format('CREATE ROLE %I NOLOGIN', bypass);
    END IF;
    PERFORM postern._refuse_exempt(applications, ARRAY[bypass]);
END
$$;

-- Turns row-level security on, and drops the policies of an earlier run.
CREATE OR REPLACE FUNCTION postern._guard(guarded regclass, columns text[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY columns LOOP
        -- Under another type or collation, two ids that differ could be equal.
        IF NOT EXISTS (
            SELECT FROM pg_attribute a LEFT JOIN pg_collation c ON c.oid = a.attcollation
            WHERE a.attrelid = guarded AND a.attname = name AND c.collisdeterministic IS NOT FALSE
                AND a.atttypid = ANY ('{text,varchar,uuid,smallint,integer,bigint}'::regtype[])
        ) THEN
            RAISE '% has no column "%" that can hold an id', guarded, name
            USING HINT = 'Name a column of type uuid, smallint, integer, bigint, or text or varchar with a deterministic collation.';
        END IF;
    END LOOP;
    EXECUTE format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY', guarded);
    FOR name IN SELECT polname FROM pg_policy WHERE polrelid = guarded AND starts_with(polname, 'postern_') LOOP
        EXECUTE format('DROP POLICY %I ON %s', name, guarded);
    END LOOP;
END
$$;

CREATE OR REPLACE FUNCTION postern._record(guarded regclass) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO postern.guarded_tables
    SELECT guarded::text, postern.model_digest(), coalesce(jsonb_object_agg(key, value), '{}')
    FROM jsonb_each(postern._policies(guarded)) WHERE starts_with(key, 'postern_')
    ON CONFLICT (name) DO UPDATE SET digest = excluded.digest, policies = excluded.policies
$$;

-- The log's triggers and the functions above run as their owners, and like the sidecar they must see every fact.
CREATE OR REPLACE FUNCTION postern._exempt(guarded regclass, sidecars text[], applications text[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    exempt text[] := ARRAY(
        SELECT pg_get_userbyid(relowner)::text FROM pg_class WHERE oid = guarded
        UNION SELECT pg_get_userbyid(proowner)::text FROM pg_proc WHERE pronamespace = 'postern'::regnamespace AND prosecdef
        UNION SELECT unnest(sidecars) COLLATE "C"
        ORDER BY 1
    );
BEGIN
    PERFORM postern._refuse_exempt(applications, exempt);
    EXECUTE format(
        'CREATE POLICY postern_sidecar ON %s TO %s USING (true) WITH CHECK (true)',
        guarded, (SELECT string_agg(quote_ident(role), ', ') FROM unnest(exempt) role)
    );
END
$$;
