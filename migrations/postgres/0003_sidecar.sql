-- What a sidecar calls. These are functions so that their plans are kept even behind a transaction pooler. Each runs
-- with its caller's rights.

-- The latest position. Every read starts here, so this is where a database that would mislead the reader is refused.
CREATE FUNCTION postern.head(OUT revision bigint, OUT token bigint) LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
    tables constant regclass[] := ARRAY[
        'postern.objects'::regclass, 'postern.links', 'postern.members', 'postern.removals', 'postern.grants',
        'postern.api_keys', 'postern.uncommitted', 'postern.changes', 'postern.revisions'
    ];
    one regclass;
BEGIN
    -- A restore creates the triggers last, so this also keeps readers off tables that are half filled.
    IF (
        SELECT count(*) FROM pg_trigger
        WHERE tgrelid = ANY (tables::oid[]) AND tgenabled IN ('A', 'O')
            AND tgfoid IN ('postern.log_statement'::regproc, 'postern.log_commit'::regproc)
    ) < 25 THEN
        RAISE 'the triggers that log changes are disabled or missing'
        USING HINT = 'Enable them, or wait for the restore to finish.';
    END IF;
    FOREACH one IN ARRAY tables LOOP
        CONTINUE WHEN NOT row_security_active(one);
        IF (
            SELECT bool_or(polpermissive AND pg_get_expr(polqual, polrelid) = 'true') AND bool_and(polpermissive)
            FROM pg_policy
            WHERE polrelid = one AND polcmd IN ('r', '*')
                AND EXISTS (SELECT FROM unnest(polroles) r WHERE r = 0 OR pg_has_role(r, 'USAGE'))
        ) IS NOT TRUE THEN
            RAISE 'row-level security hides rows of % from the role %', one, current_user
            USING HINT = 'Give the role BYPASSRLS, or a policy USING (true).';
        END IF;
    END LOOP;
    SELECT r.revision, r.token INTO STRICT revision, token FROM postern.revisions r ORDER BY r.revision DESC LIMIT 1;
END
$$;

-- Up to `most` changes after a position, in order. The first row stands for the position itself, so there are no rows
-- if it has been pruned or isn't in this database's history.
CREATE FUNCTION postern.tail(after_revision bigint, after_token bigint, most bigint)
RETURNS TABLE (revision bigint, token bigint, table_name text, before jsonb, after jsonb) LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
DECLARE
    r postern.revisions;
    returned bigint;
BEGIN
    FOR r IN SELECT * FROM postern.revisions v WHERE v.revision >= after_revision ORDER BY v.revision LOOP
        IF returned IS NULL THEN
            EXIT WHEN r.revision <> after_revision OR r.token <> after_token;
            revision := r.revision;
            token := r.token;
            returned := 0;
            RETURN NEXT;
        ELSE
            RETURN QUERY
            SELECT r.revision, r.token, c.table_name, c.before - 'attributes', c.after - 'attributes'
            FROM postern.changes c WHERE c.transaction = r.transaction ORDER BY c.sequence LIMIT most;
            GET DIAGNOSTICS returned = ROW_COUNT;
            most := most - returned;
            EXIT WHEN most = 0;
        END IF;
    END LOOP;
END
$$;

-- For each role on an object and each type of subject, the well-formed row that isn't pending and expires last.
CREATE FUNCTION postern.holders(held text) RETURNS SETOF postern.members LANGUAGE sql STABLE AS $$
    WITH RECURSIVE kinds (role, kind) AS (
        SELECT '' COLLATE "C", '' COLLATE "C"
        UNION ALL
        SELECT following.* FROM kinds k, LATERAL (
            SELECT m.role, split_part(m.subject, ':', 1) FROM postern.members m
            WHERE m.object = held AND NOT m.pending AND (m.role, split_part(m.subject, ':', 1)) > (k.role, k.kind)
            ORDER BY 1, 2 LIMIT 1
        ) following
    )
    SELECT holder.* FROM kinds k, LATERAL (
        SELECT * FROM postern.members m
        WHERE m.object = held AND NOT m.pending AND m.role = k.role AND split_part(m.subject, ':', 1) = k.kind
            AND octet_length(m.subject) - octet_length(k.kind) - 1 BETWEEN 1 AND 1024
            AND m.subject !~ E'[\u0001-\u001f\u007f-\u009f]'
        ORDER BY m.expires DESC LIMIT 1
    ) holder
    WHERE k.kind <> ''
$$;

-- Slices of facts. A slice is named by its kind and one or two keys, and an empty one comes as a row with no fact.
-- `single_links` holds `type:link` for each. Up to `ahead` slices of each kind are read beyond those asked for.
--
-- OFFSET 0 keeps each lookup an index probe, however small the tables were when the plan was made.
CREATE FUNCTION postern.load(
    group_types text[], single_links text[], ahead integer,
    objects text[] DEFAULT '{}', inverse_targets text[] DEFAULT '{}', inverse_links text[] DEFAULT '{}',
    member_objects text[] DEFAULT '{}', member_subjects text[] DEFAULT '{}', groups text[] DEFAULT '{}',
    group_rows text[] DEFAULT '{}', grants_on text[] DEFAULT '{}', null_grants text[] DEFAULT '{}',
    holders text[] DEFAULT '{}', keys text[] DEFAULT '{}'
) RETURNS TABLE (slice text, key text, second_key text, table_name text, fact json) LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
DECLARE
    wave text[];
    reached text[] := '{}';
    room integer;
BEGIN
    wave := groups;
    WHILE wave <> '{}' AND group_types <> '{}' LOOP
        wave := ARRAY(
            SELECT m.object FROM unnest(wave) k, unnest(group_types) t, LATERAL (
                SELECT m.object FROM postern.members m
                WHERE m.subject = k AND m.object >= t || ':' AND m.object < t || ';' ORDER BY m.object LIMIT ahead
            ) m
            EXCEPT SELECT unnest(reached) LIMIT ahead - cardinality(reached)
        );
        reached := reached || wave;
    END LOOP;
    IF reached <> '{}' THEN
        groups := ARRAY(SELECT DISTINCT unnest(groups || reached));
        null_grants := ARRAY(SELECT DISTINCT unnest(null_grants || reached));
    END IF;
    IF inverse_targets <> '{}' THEN
        reached := reached || ARRAY(
            SELECT l.object FROM unnest(inverse_targets, inverse_links) k (target, link), LATERAL (
                SELECT l.object FROM postern.links l WHERE l.target = k.target AND l.link = k.link OFFSET 0
            ) l LIMIT ahead
        );
    END IF;
    IF reached <> '{}' THEN
        objects := ARRAY(SELECT DISTINCT unnest(objects || reached));
    END IF;
    wave := objects;
    room := ahead;
    WHILE wave <> '{}' AND single_links <> '{}' LOOP
        wave := ARRAY(
            SELECT l.target FROM unnest(wave) k, LATERAL (
                SELECT l.target FROM postern.links l
                WHERE l.object = k AND split_part(k, ':', 1) || ':' || l.link = ANY (single_links) OFFSET 0
            ) l
            EXCEPT SELECT unnest(objects) LIMIT room
        );
        objects := objects || wave;
        room := room - cardinality(wave);
    END LOOP;

    IF objects <> '{}' THEN
        RETURN QUERY SELECT 'object', k, '', f.* FROM unnest(objects) k LEFT JOIN LATERAL (
            SELECT 'objects', row_to_json(o) FROM postern.objects o WHERE o.object = k
            UNION ALL SELECT 'links', row_to_json(l) FROM postern.links l WHERE l.object = k OFFSET 0
        ) f ON true;
    END IF;
    IF inverse_targets <> '{}' THEN
        RETURN QUERY SELECT 'inverse', k.*, f.* FROM unnest(inverse_targets, inverse_links) k (target, link)
        LEFT JOIN LATERAL (
            SELECT 'links', row_to_json(l) FROM postern.links l WHERE l.target = k.target AND l.link = k.link OFFSET 0
        ) f ON true;
    END IF;
    IF member_objects <> '{}' THEN
        RETURN QUERY SELECT 'member', k.*, f.* FROM unnest(member_objects, member_subjects) k (object, subject)
        LEFT JOIN LATERAL (
            SELECT 'members', row_to_json(m) FROM postern.members m WHERE (m.object, m.subject) = (k.object, k.subject)
            UNION ALL SELECT 'removals', row_to_json(r) FROM postern.removals r
            WHERE (r.object, r.subject) = (k.object, k.subject) OFFSET 0
        ) f ON true;
    END IF;
    IF groups <> '{}' THEN
        RETURN QUERY SELECT 'groups', k, '', f.* FROM unnest(groups) k LEFT JOIN LATERAL (
            SELECT 'members', row_to_json(m) FROM unnest(group_types) t, LATERAL (
                SELECT * FROM postern.members m
                WHERE m.subject = k AND m.object >= t || ':' AND m.object < t || ';' ORDER BY m.object OFFSET 0
            ) m OFFSET 0
        ) f ON true;
    END IF;
    IF group_rows <> '{}' THEN
        RETURN QUERY SELECT 'group_rows', k, '', f.* FROM unnest(group_rows) k LEFT JOIN LATERAL (
            SELECT 'members', row_to_json(m) FROM unnest(group_types) t, LATERAL (
                SELECT * FROM postern.members m
                WHERE m.object = k AND m.subject >= t || ':' AND m.subject < t || ';' ORDER BY m.subject OFFSET 0
            ) m OFFSET 0
        ) f ON true;
    END IF;
    IF grants_on <> '{}' THEN
        RETURN QUERY SELECT 'grants_on', k, '', f.* FROM unnest(grants_on) k LEFT JOIN LATERAL (
            SELECT 'grants', row_to_json(g) FROM postern.grants g WHERE g.target = k OFFSET 0
        ) f ON true;
    END IF;
    IF null_grants <> '{}' THEN
        RETURN QUERY SELECT 'null_grants', k, '', f.* FROM unnest(null_grants) k LEFT JOIN LATERAL (
            SELECT 'grants', row_to_json(g) FROM postern.grants g WHERE g.group_ref = k AND g.target IS NULL OFFSET 0
        ) f ON true;
    END IF;
    IF holders <> '{}' THEN
        RETURN QUERY SELECT 'holders', k, '', f.* FROM unnest(holders) k LEFT JOIN LATERAL (
            SELECT 'members', row_to_json(m) FROM postern.holders(k) m OFFSET 0
        ) f ON true;
    END IF;
    IF keys <> '{}' THEN
        RETURN QUERY SELECT 'key', k, '', f.* FROM unnest(keys) k LEFT JOIN LATERAL (
            SELECT 'api_keys', row_to_json(a) FROM postern.api_keys a WHERE a.key = k OFFSET 0
        ) f ON true;
    END IF;
END
$$;

-- The revision that holds this transaction's changes: its own, or the head if it has made none.
CREATE FUNCTION postern.own_revision() RETURNS bigint LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
BEGIN
    IF EXISTS (SELECT FROM postern.uncommitted WHERE transaction = postern.this_transaction()) THEN
        RETURN postern.take_revision();
    END IF;
    RETURN (postern.head()).revision;
END
$$;

-- Ends a write that was planned at a base position, at READ COMMITTED. It fails as a serialization failure if a later
-- change touches what the plan read. The commit lock is held by then, so no change can come between this and the commit.
--
-- `reads` maps a name to the scans that fix it as their object or other, and '' to those that fix neither. A scan
-- has a `table`, and perhaps `object`, `other`, `object_type`, `other_type`, `no_other`, `name`, `attribute`, `value`.
CREATE FUNCTION postern.validate(base_revision bigint, base_token bigint, reads jsonb, read_tables text[])
RETURNS bigint LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET jit = off AS $$
DECLARE
    own constant bigint := postern.own_revision();
    this constant uuid := postern.this_transaction();
    -- Past this many changes it is quicker to plan again than to keep every other writer waiting.
    most constant integer := 50000;
BEGIN
    -- One statement, so that the log can't be pruned between the two tests.
    IF NOT EXISTS (SELECT FROM postern.revisions WHERE revision = base_revision AND token = base_token) OR EXISTS (
        SELECT FROM (
            SELECT c.*, row_number() OVER () AS n FROM postern.revisions r, LATERAL (
                SELECT * FROM postern.changes c WHERE c.transaction = r.transaction OFFSET 0
            ) c
            WHERE r.revision > base_revision AND r.transaction <> this AND read_tables <> '{}'
        ) c
        WHERE c.n > most OR c.table_name = ANY (read_tables) AND (c.object IS NULL OR EXISTS (
            SELECT FROM unnest(ARRAY[c.object, c.other, '']) fixed, jsonb_array_elements(reads -> fixed) scan,
                unnest(ARRAY[c.before, c.after]) fact
            WHERE fact IS NOT NULL AND scan ->> 'table' = c.table_name
                AND (NOT scan ? 'object' OR scan ->> 'object' = c.object)
                AND (NOT scan ? 'other' OR scan ->> 'other' = c.other)
                AND (NOT scan ? 'object_type' OR starts_with(c.object, (scan ->> 'object_type') || ':'))
                AND (NOT scan ? 'other_type' OR starts_with(c.other, (scan ->> 'other_type') || ':'))
                AND (NOT scan ? 'no_other' OR c.other IS NULL)
                AND (NOT scan ? 'name' OR scan -> 'name' IN (fact -> 'link', fact -> 'role', fact -> 'permission'))
                AND (NOT scan ? 'attribute' OR fact -> 'attributes' ? (scan ->> 'attribute'))
                AND (NOT scan ? 'value' OR fact -> 'attributes' -> (scan ->> 'attribute') = scan -> 'value')
        ))
    ) THEN
        RAISE serialization_failure USING MESSAGE = 'the facts that a write read have changed; Postern plans it again';
    END IF;
    RETURN own;
END
$$;

INSERT INTO postern.migrations (version) VALUES (3);
