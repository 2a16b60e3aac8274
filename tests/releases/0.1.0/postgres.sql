--
-- PostgreSQL database dump
--


-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- Name: postern; Type: SCHEMA; Schema: -; Owner: -
--

CREATE SCHEMA postern;


--
-- Name: entry(text, jsonb, text, jsonb); Type: FUNCTION; Schema: postern; Owner: -
--

CREATE FUNCTION postern.entry(table_name text, fact jsonb, tenant_type text, parents jsonb) RETURNS TABLE(object text, other text, tenant text)
    LANGUAGE sql STABLE
    AS $$
    SELECT f.object, f.other, CASE
        WHEN split_part(f.start, ':', 1) = tenant_type THEN f.start
        WHEN tenant_type IS NOT NULL AND parents ? split_part(f.start, ':', 1)
            THEN (SELECT t.tenant FROM postern.tenant_above(f.start, tenant_type, parents, NULL) t)
    END
    FROM (SELECT * FROM postern.filing(table_name, fact, tenant_type, parents) OFFSET 0) f
$$;


--
-- Name: filing(text, jsonb, text, jsonb); Type: FUNCTION; Schema: postern; Owner: -
--

CREATE FUNCTION postern.filing(table_name text, fact jsonb, tenant_type text, parents jsonb) RETURNS TABLE(object text, other text, start text)
    LANGUAGE sql IMMUTABLE
    AS $$
    SELECT
        fact ->> CASE table_name WHEN 'grants' THEN 'group_ref' WHEN 'api_keys' THEN 'key' ELSE 'object' END,
        fact ->> CASE WHEN table_name IN ('members', 'removals') THEN 'subject' ELSE 'target' END,
        fact ->> CASE
            WHEN table_name = 'grants' THEN 'group_ref'
            WHEN table_name = 'links' AND split_part(fact ->> 'object', ':', 1) <> tenant_type
                AND fact ->> 'link' = parents ->> split_part(fact ->> 'object', ':', 1) THEN 'target'
            ELSE 'object'
        END
$$;


--
-- Name: head(); Type: FUNCTION; Schema: postern; Owner: -
--

CREATE FUNCTION postern.head(OUT revision bigint, OUT token bigint) RETURNS record
    LANGUAGE plpgsql STABLE
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
    AS $$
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


SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: members; Type: TABLE; Schema: postern; Owner: -
--

CREATE TABLE postern.members (
    object text NOT NULL COLLATE pg_catalog."C",
    subject text NOT NULL COLLATE pg_catalog."C",
    role text NOT NULL COLLATE pg_catalog."C",
    extra text[] DEFAULT '{}'::text[] NOT NULL COLLATE pg_catalog."C",
    pending boolean DEFAULT false NOT NULL,
    expires timestamp with time zone
);


--
-- Name: holders(text); Type: FUNCTION; Schema: postern; Owner: -
--

CREATE FUNCTION postern.holders(held text) RETURNS SETOF postern.members
    LANGUAGE sql STABLE
    AS $$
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


--
-- Name: load(text[], text[], integer, text[], text[], text[], text[], text[], text[], text[], text[], text[], text[], text[]); Type: FUNCTION; Schema: postern; Owner: -
--

CREATE FUNCTION postern.load(group_types text[], single_links text[], ahead integer, objects text[] DEFAULT '{}'::text[], inverse_targets text[] DEFAULT '{}'::text[], inverse_links text[] DEFAULT '{}'::text[], member_objects text[] DEFAULT '{}'::text[], member_subjects text[] DEFAULT '{}'::text[], groups text[] DEFAULT '{}'::text[], group_rows text[] DEFAULT '{}'::text[], grants_on text[] DEFAULT '{}'::text[], null_grants text[] DEFAULT '{}'::text[], holders text[] DEFAULT '{}'::text[], keys text[] DEFAULT '{}'::text[]) RETURNS TABLE(slice text, key text, second_key text, table_name text, fact json)
    LANGUAGE plpgsql STABLE
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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


--
-- Name: log_commit(); Type: FUNCTION; Schema: postern; Owner: -
--

CREATE FUNCTION postern.log_commit() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET enable_seqscan TO 'off'
    AS $$
BEGIN
    IF TG_OP = 'INSERT' THEN
        DELETE FROM postern.uncommitted WHERE ctid = NEW.ctid;
    ELSIF pg_trigger_depth() > 1 THEN
        SET CONSTRAINTS postern.log_commit DEFERRED;
        INSERT INTO postern.uncommitted VALUES (OLD.transaction) ON CONFLICT DO NOTHING;
    ELSE
        PERFORM postern.take_revision();
    END IF;
    RETURN NULL;
END
$$;


--
-- Name: log_statement(); Type: FUNCTION; Schema: postern; Owner: -
--

CREATE FUNCTION postern.log_statement() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET "TimeZone" TO 'UTC'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
    AS $$
DECLARE
    this constant uuid := postern.this_transaction();
    who constant text := nullif(current_setting('postern.actor', true), '');
    logged constant text := TG_TABLE_NAME;
    inserting constant boolean := TG_OP = 'INSERT';
    tenant_type text;
    parents jsonb;
    -- Whether some entry lacks a tenant that it may have by the commit. Null if there is no entry.
    unplaced boolean := false;
BEGIN
    SELECT h.tenant_type, h.parents INTO tenant_type, parents FROM postern.hierarchy h WHERE h.only_row;
    IF TG_OP = 'TRUNCATE' THEN
        INSERT INTO postern.changes (transaction, table_name, actor) VALUES (this, logged, who);
    ELSIF TG_OP = 'UPDATE' THEN
        -- The two transition tables hold their rows in the same order. A row that now names other objects is logged as
        -- a delete and an insert, so that each is found under its own object, subject and tenant.
        WITH written AS (
            INSERT INTO postern.changes (transaction, table_name, object, other, tenant, actor, before, after)
            SELECT this, logged, e.object, e.other, e.tenant, who, part.before - 'hash', part.after - 'hash'
            FROM (SELECT row_number() OVER () AS n, to_jsonb(r) AS fact FROM old_rows r) o
            FULL JOIN (SELECT row_number() OVER () AS n, to_jsonb(r) AS fact FROM changed r) n USING (n)
            CROSS JOIN postern.filing(logged, o.fact, tenant_type, parents) was
            CROSS JOIN postern.filing(logged, n.fact, tenant_type, parents) now
            CROSS JOIN LATERAL (VALUES (false, o.fact, n.fact), (true, o.fact, NULL), (true, NULL, n.fact))
                part (moved, before, after)
            CROSS JOIN postern.entry(logged, coalesce(part.after, part.before), tenant_type, parents) e
            WHERE o.fact IS DISTINCT FROM n.fact
                AND part.moved = ((was.object, was.other) IS DISTINCT FROM (now.object, now.other))
            RETURNING object, tenant
        )
        SELECT bool_or(tenant IS NULL AND parents ? split_part(object, ':', 1)) INTO unplaced FROM written;
    ELSE
        WITH written AS (
            INSERT INTO postern.changes (transaction, table_name, object, other, tenant, actor, before, after)
            SELECT this, logged, e.object, e.other, e.tenant, who,
                CASE WHEN NOT inserting THEN c.fact END, CASE WHEN inserting THEN c.fact END
            FROM (
                SELECT CASE logged WHEN 'api_keys' THEN to_jsonb(r) - 'hash' ELSE to_jsonb(r) END AS fact
                FROM changed r OFFSET 0
            ) c, postern.entry(logged, c.fact, tenant_type, parents) e
            RETURNING object, tenant
        )
        SELECT bool_or(tenant IS NULL AND parents ? split_part(object, ':', 1)) INTO unplaced FROM written;
    END IF;
    IF unplaced AND tenant_type IS NOT NULL THEN
        PERFORM set_config('postern.unplaced', 'on', true);
    END IF;
    IF unplaced IS NOT NULL THEN
        INSERT INTO postern.uncommitted VALUES (this) ON CONFLICT DO NOTHING;
    END IF;
    RETURN NULL;
END
$$;


--
-- Name: own_revision(); Type: FUNCTION; Schema: postern; Owner: -
--

CREATE FUNCTION postern.own_revision() RETURNS bigint
    LANGUAGE plpgsql
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET enable_seqscan TO 'off'
    AS $$
BEGIN
    IF EXISTS (SELECT FROM postern.uncommitted WHERE transaction = postern.this_transaction()) THEN
        RETURN postern.take_revision();
    END IF;
    RETURN (postern.head()).revision;
END
$$;


--
-- Name: place_entries(); Type: FUNCTION; Schema: postern; Owner: -
--

CREATE FUNCTION postern.place_entries() RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
    AS $$
DECLARE
    this constant uuid := postern.this_transaction();
    h postern.hierarchy;
BEGIN
    PERFORM set_config('postern.unplaced', '', true);
    SELECT * INTO h FROM postern.hierarchy WHERE only_row;
    UPDATE postern.changes c SET tenant = placed.tenant
    FROM (
        SELECT u.ctid, t.tenant
        FROM postern.changes u,
            postern.filing(u.table_name, coalesce(u.after, u.before), h.tenant_type, h.parents) f,
            postern.tenant_above(f.start, h.tenant_type, h.parents, this) t
        WHERE u.transaction = this AND u.tenant IS NULL
        OFFSET 0
    ) placed
    WHERE c.ctid = placed.ctid;
END
$$;


--
-- Name: tail(bigint, bigint, bigint); Type: FUNCTION; Schema: postern; Owner: -
--

CREATE FUNCTION postern.tail(after_revision bigint, after_token bigint, most bigint) RETURNS TABLE(revision bigint, token bigint, table_name text, before jsonb, after jsonb)
    LANGUAGE plpgsql STABLE
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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


--
-- Name: take_revision(); Type: FUNCTION; Schema: postern; Owner: -
--

CREATE FUNCTION postern.take_revision() RETURNS bigint
    LANGUAGE plpgsql
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET enable_seqscan TO 'off'
    AS $$
DECLARE
    this constant uuid := postern.this_transaction();
    taken bigint;
BEGIN
    IF current_setting('postern.unplaced', true) = 'on' THEN
        PERFORM postern.place_entries();
    END IF;
    PERFORM pg_advisory_xact_lock(1886352244, 1);
    IF current_setting('transaction_isolation') <> 'serializable' THEN
        SELECT revision INTO taken FROM postern.revisions WHERE transaction = this;
    END IF;
    IF taken IS NULL THEN
        INSERT INTO postern.revisions (transaction) VALUES (this) ON CONFLICT (transaction) DO NOTHING
        RETURNING revision INTO taken;
        PERFORM pg_notify('postern', '');
    END IF;
    RETURN taken;
END
$$;


--
-- Name: tenant_above(text, text, jsonb, uuid); Type: FUNCTION; Schema: postern; Owner: -
--

CREATE FUNCTION postern.tenant_above(start text, tenant_type text, parents jsonb, removed_in uuid) RETURNS TABLE(tenant text)
    LANGUAGE sql STABLE
    AS $$
    WITH RECURSIVE path (object, depth) AS (
        SELECT start COLLATE "C", 0
        UNION ALL
        SELECT coalesce(
            (
                SELECT l.target FROM postern.links l
                WHERE l.object = p.object AND l.link = parents ->> split_part(p.object, ':', 1)
                ORDER BY l.target LIMIT 1
            ),
            (
                SELECT c.other FROM postern.changes c
                WHERE c.transaction = removed_in AND c.object = p.object AND c.table_name = 'links'
                    AND c.before ->> 'link' = parents ->> split_part(p.object, ':', 1)
                ORDER BY c.sequence + 0 DESC LIMIT 1
            )
        ), p.depth + 1
        FROM path p
        WHERE p.depth < 64 AND split_part(p.object, ':', 1) <> tenant_type AND parents ? split_part(p.object, ':', 1)
    )
    SELECT object FROM path WHERE split_part(object, ':', 1) = tenant_type LIMIT 1
$$;


--
-- Name: this_transaction(); Type: FUNCTION; Schema: postern; Owner: -
--

CREATE FUNCTION postern.this_transaction() RETURNS uuid
    LANGUAGE sql STABLE
    RETURN (encode((timestamptz_send(now()) || xid8send(pg_current_xact_id())), 'hex'::text))::uuid;


--
-- Name: validate(bigint, bigint, jsonb, text[]); Type: FUNCTION; Schema: postern; Owner: -
--

CREATE FUNCTION postern.validate(base_revision bigint, base_token bigint, reads jsonb, read_tables text[]) RETURNS bigint
    LANGUAGE plpgsql
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
    AS $$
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


--
-- Name: api_keys; Type: TABLE; Schema: postern; Owner: -
--

CREATE TABLE postern.api_keys (
    key text NOT NULL COLLATE pg_catalog."C",
    hash text NOT NULL,
    name text NOT NULL,
    rights text NOT NULL,
    subject text COLLATE pg_catalog."C",
    created timestamp with time zone NOT NULL,
    expires timestamp with time zone
);


--
-- Name: changes; Type: TABLE; Schema: postern; Owner: -
--

CREATE TABLE postern.changes (
    transaction uuid NOT NULL,
    sequence bigint NOT NULL,
    table_name text NOT NULL COLLATE pg_catalog."C",
    object text COLLATE pg_catalog."C",
    other text COLLATE pg_catalog."C",
    tenant text COLLATE pg_catalog."C",
    actor text COLLATE pg_catalog."C",
    before jsonb,
    after jsonb
);


--
-- Name: changes_sequence_seq; Type: SEQUENCE; Schema: postern; Owner: -
--

ALTER TABLE postern.changes ALTER COLUMN sequence ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME postern.changes_sequence_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 32
);


--
-- Name: grants; Type: TABLE; Schema: postern; Owner: -
--

CREATE TABLE postern.grants (
    group_ref text NOT NULL COLLATE pg_catalog."C",
    permission text NOT NULL COLLATE pg_catalog."C",
    target text COLLATE pg_catalog."C",
    expires timestamp with time zone
);

ALTER TABLE ONLY postern.grants REPLICA IDENTITY FULL;


--
-- Name: hierarchy; Type: TABLE; Schema: postern; Owner: -
--

CREATE TABLE postern.hierarchy (
    only_row boolean DEFAULT true NOT NULL,
    tenant_type text,
    parents jsonb DEFAULT '{}'::jsonb NOT NULL,
    CONSTRAINT hierarchy_only_row_check CHECK (only_row)
);


--
-- Name: links; Type: TABLE; Schema: postern; Owner: -
--

CREATE TABLE postern.links (
    object text NOT NULL COLLATE pg_catalog."C",
    link text NOT NULL COLLATE pg_catalog."C",
    target text NOT NULL COLLATE pg_catalog."C"
);


--
-- Name: migrations; Type: TABLE; Schema: postern; Owner: -
--

CREATE TABLE postern.migrations (
    version integer NOT NULL,
    applied timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: objects; Type: TABLE; Schema: postern; Owner: -
--

CREATE TABLE postern.objects (
    object text NOT NULL COLLATE pg_catalog."C",
    attributes jsonb DEFAULT '{}'::jsonb NOT NULL
);


--
-- Name: removals; Type: TABLE; Schema: postern; Owner: -
--

CREATE TABLE postern.removals (
    object text NOT NULL COLLATE pg_catalog."C",
    subject text NOT NULL COLLATE pg_catalog."C"
);


--
-- Name: revisions; Type: TABLE; Schema: postern; Owner: -
--

CREATE TABLE postern.revisions (
    revision bigint NOT NULL,
    token bigint DEFAULT uuid_hash_extended(gen_random_uuid(), (0)::bigint) NOT NULL,
    "time" timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    transaction uuid NOT NULL
);


--
-- Name: revisions_revision_seq; Type: SEQUENCE; Schema: postern; Owner: -
--

ALTER TABLE postern.revisions ALTER COLUMN revision ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME postern.revisions_revision_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: uncommitted; Type: TABLE; Schema: postern; Owner: -
--

CREATE UNLOGGED TABLE postern.uncommitted (
    transaction uuid NOT NULL
)
WITH (vacuum_truncate='false');


--
-- Data for Name: api_keys; Type: TABLE DATA; Schema: postern; Owner: -
--

COPY postern.api_keys (key, hash, name, rights, subject, created, expires) FROM stdin;
key:d361f83d54989ee7	6a766bb5fb82900033bb28e273bdbee13236787110beab5f60677a23e989ad39	laptop	subject	user:bo	2026-12-21 16:12:03.676388+00	\N
\.


--
-- Data for Name: changes; Type: TABLE DATA; Schema: postern; Owner: -
--

COPY postern.changes (transaction, sequence, table_name, object, other, tenant, actor, before, after) FROM stdin;
00030625-e314-6f7d-0000-0000000002d6	1	links	doc:007	org:acme	org:acme	\N	\N	{"link": "org", "object": "doc:007", "target": "org:acme"}
00030625-e314-6f7d-0000-0000000002d6	2	links	doc:007	user:Ann	org:acme	\N	\N	{"link": "reviewers", "object": "doc:007", "target": "user:Ann"}
00030625-e314-6f7d-0000-0000000002d6	3	links	doc:007	user:zoë	org:acme	\N	\N	{"link": "reviewers", "object": "doc:007", "target": "user:zoë"}
00030625-e314-6f7d-0000-0000000002d6	4	links	team:design	org:acme	org:acme	\N	\N	{"link": "org", "object": "team:design", "target": "org:acme"}
00030625-e314-6f7d-0000-0000000002d6	5	objects	doc:007	\N	org:acme	\N	\N	{"object": "doc:007", "attributes": {"tags": ["plan", "draft"], "pages": 12, "title": "Zoë's \\"plan\\"", "public": true}}
00030625-e314-6f7d-0000-0000000002d6	6	objects	team:design	\N	org:acme	\N	\N	{"object": "team:design", "attributes": {}}
00030625-e314-6f7d-0000-0000000002d6	7	members	doc:007	user:ann	org:acme	\N	\N	{"role": "editor", "extra": [], "object": "doc:007", "expires": null, "pending": false, "subject": "user:ann"}
00030625-e314-6f7d-0000-0000000002d6	8	members	doc:007	user:bo	org:acme	\N	\N	{"role": "reader", "extra": ["share"], "object": "doc:007", "expires": "2999-01-01T00:00:00.123456+00:00", "pending": false, "subject": "user:bo"}
00030625-e314-6f7d-0000-0000000002d6	9	members	doc:007	user:invited	org:acme	\N	\N	{"role": "editor", "extra": [], "object": "doc:007", "expires": null, "pending": true, "subject": "user:invited"}
00030625-e314-6f7d-0000-0000000002d6	10	members	doc:007	user:lapsed	org:acme	\N	\N	{"role": "editor", "extra": [], "object": "doc:007", "expires": "2001-01-01T00:00:00+00:00", "pending": false, "subject": "user:lapsed"}
00030625-e314-6f7d-0000-0000000002d6	11	members	doc:007	user:removed	org:acme	\N	\N	{"role": "reader", "extra": [], "object": "doc:007", "expires": null, "pending": false, "subject": "user:removed"}
00030625-e314-6f7d-0000-0000000002d6	12	members	team:design	user:tim	org:acme	\N	\N	{"role": "member", "extra": [], "object": "team:design", "expires": null, "pending": false, "subject": "user:tim"}
00030625-e314-6f7d-0000-0000000002d6	13	grants	team:design	doc:007	org:acme	\N	\N	{"target": "doc:007", "expires": "2999-01-01T00:00:00+00:00", "group_ref": "team:design", "permission": "edit"}
00030625-e314-6f7d-0000-0000000002d6	14	grants	team:design	\N	org:acme	\N	\N	{"target": null, "expires": null, "group_ref": "team:design", "permission": "print"}
00030625-e316-ebff-0000-0000000002d9	33	members	doc:007	user:removed	org:acme	user:ann	{"role": "reader", "extra": [], "object": "doc:007", "expires": null, "pending": false, "subject": "user:removed"}	\N
00030625-e316-ebff-0000-0000000002d9	34	removals	doc:007	user:removed	org:acme	user:ann	\N	{"object": "doc:007", "subject": "user:removed"}
00030625-e317-e8bf-0000-0000000002da	65	api_keys	key:d361f83d54989ee7	\N	\N	\N	\N	{"key": "key:d361f83d54989ee7", "name": "laptop", "rights": "subject", "created": "2026-12-21T16:12:03.676388+00:00", "expires": null, "subject": "user:bo"}
00030625-e319-9946-0000-0000000002db	97	members	doc:007	user:bo	org:acme	\N	{"role": "reader", "extra": ["share"], "object": "doc:007", "expires": "2999-01-01T00:00:00.123456+00:00", "pending": false, "subject": "user:bo"}	{"role": "editor", "extra": ["share"], "object": "doc:007", "expires": "2999-01-01T00:00:00.123456+00:00", "pending": false, "subject": "user:bo"}
\.


--
-- Data for Name: grants; Type: TABLE DATA; Schema: postern; Owner: -
--

COPY postern.grants (group_ref, permission, target, expires) FROM stdin;
team:design	edit	doc:007	2999-01-01 00:00:00+00
team:design	print	\N	\N
\.


--
-- Data for Name: hierarchy; Type: TABLE DATA; Schema: postern; Owner: -
--

COPY postern.hierarchy (only_row, tenant_type, parents) FROM stdin;
t	org	{"doc": "org", "team": "org"}
\.


--
-- Data for Name: links; Type: TABLE DATA; Schema: postern; Owner: -
--

COPY postern.links (object, link, target) FROM stdin;
doc:007	org	org:acme
doc:007	reviewers	user:Ann
doc:007	reviewers	user:zoë
team:design	org	org:acme
\.


--
-- Data for Name: members; Type: TABLE DATA; Schema: postern; Owner: -
--

COPY postern.members (object, subject, role, extra, pending, expires) FROM stdin;
doc:007	user:ann	editor	{}	f	\N
doc:007	user:invited	editor	{}	t	\N
doc:007	user:lapsed	editor	{}	f	2001-01-01 00:00:00+00
team:design	user:tim	member	{}	f	\N
doc:007	user:bo	editor	{share}	f	2999-01-01 00:00:00.123456+00
\.


--
-- Data for Name: migrations; Type: TABLE DATA; Schema: postern; Owner: -
--

COPY postern.migrations (version, applied) FROM stdin;
1	2026-12-21 16:12:03.265776+00
2	2026-12-21 16:12:03.265776+00
3	2026-12-21 16:12:03.265776+00
\.


--
-- Data for Name: objects; Type: TABLE DATA; Schema: postern; Owner: -
--

COPY postern.objects (object, attributes) FROM stdin;
doc:007	{"tags": ["plan", "draft"], "pages": 12, "title": "Zoë's \\"plan\\"", "public": true}
team:design	{}
\.


--
-- Data for Name: removals; Type: TABLE DATA; Schema: postern; Owner: -
--

COPY postern.removals (object, subject) FROM stdin;
doc:007	user:removed
\.


--
-- Data for Name: revisions; Type: TABLE DATA; Schema: postern; Owner: -
--

COPY postern.revisions (revision, token, "time", transaction) FROM stdin;
0	-7285392747937510749	2026-12-21 16:12:03.361902+00	024bc49b-2c2a-43cb-9c54-c825923d3441
1	-6981506024508695844	2026-12-21 16:12:03.548294+00	00030625-e314-6f7d-0000-0000000002d6
2	1154435844967269857	2026-12-21 16:12:03.631523+00	00030625-e316-ebff-0000-0000000002d9
3	-4362765601666445771	2026-12-21 16:12:03.694193+00	00030625-e317-e8bf-0000-0000000002da
4	525130498297582025	2026-12-21 16:12:03.804267+00	00030625-e319-9946-0000-0000000002db
\.


--
-- Data for Name: uncommitted; Type: TABLE DATA; Schema: postern; Owner: -
--

COPY postern.uncommitted (transaction) FROM stdin;
\.


--
-- Name: changes_sequence_seq; Type: SEQUENCE SET; Schema: postern; Owner: -
--

SELECT pg_catalog.setval('postern.changes_sequence_seq', 128, true);


--
-- Name: revisions_revision_seq; Type: SEQUENCE SET; Schema: postern; Owner: -
--

SELECT pg_catalog.setval('postern.revisions_revision_seq', 4, true);


--
-- Name: api_keys api_keys_pkey; Type: CONSTRAINT; Schema: postern; Owner: -
--

ALTER TABLE ONLY postern.api_keys
    ADD CONSTRAINT api_keys_pkey PRIMARY KEY (key);


--
-- Name: changes changes_pkey; Type: CONSTRAINT; Schema: postern; Owner: -
--

ALTER TABLE ONLY postern.changes
    ADD CONSTRAINT changes_pkey PRIMARY KEY (transaction, sequence);


--
-- Name: hierarchy hierarchy_pkey; Type: CONSTRAINT; Schema: postern; Owner: -
--

ALTER TABLE ONLY postern.hierarchy
    ADD CONSTRAINT hierarchy_pkey PRIMARY KEY (only_row);


--
-- Name: links links_pkey; Type: CONSTRAINT; Schema: postern; Owner: -
--

ALTER TABLE ONLY postern.links
    ADD CONSTRAINT links_pkey PRIMARY KEY (object, link, target);


--
-- Name: members members_pkey; Type: CONSTRAINT; Schema: postern; Owner: -
--

ALTER TABLE ONLY postern.members
    ADD CONSTRAINT members_pkey PRIMARY KEY (object, subject, role);


--
-- Name: migrations migrations_pkey; Type: CONSTRAINT; Schema: postern; Owner: -
--

ALTER TABLE ONLY postern.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);


--
-- Name: objects objects_pkey; Type: CONSTRAINT; Schema: postern; Owner: -
--

ALTER TABLE ONLY postern.objects
    ADD CONSTRAINT objects_pkey PRIMARY KEY (object);


--
-- Name: removals removals_pkey; Type: CONSTRAINT; Schema: postern; Owner: -
--

ALTER TABLE ONLY postern.removals
    ADD CONSTRAINT removals_pkey PRIMARY KEY (object, subject);


--
-- Name: revisions revisions_pkey; Type: CONSTRAINT; Schema: postern; Owner: -
--

ALTER TABLE ONLY postern.revisions
    ADD CONSTRAINT revisions_pkey PRIMARY KEY (revision);


--
-- Name: revisions revisions_transaction_key; Type: CONSTRAINT; Schema: postern; Owner: -
--

ALTER TABLE ONLY postern.revisions
    ADD CONSTRAINT revisions_transaction_key UNIQUE (transaction);


--
-- Name: uncommitted uncommitted_pkey; Type: CONSTRAINT; Schema: postern; Owner: -
--

ALTER TABLE ONLY postern.uncommitted
    ADD CONSTRAINT uncommitted_pkey PRIMARY KEY (transaction);


--
-- Name: changes_by_actor; Type: INDEX; Schema: postern; Owner: -
--

CREATE INDEX changes_by_actor ON postern.changes USING btree (actor) WHERE (actor IS NOT NULL);


--
-- Name: changes_by_object; Type: INDEX; Schema: postern; Owner: -
--

CREATE INDEX changes_by_object ON postern.changes USING btree (object, transaction);


--
-- Name: changes_by_other; Type: INDEX; Schema: postern; Owner: -
--

CREATE INDEX changes_by_other ON postern.changes USING btree (other) WHERE (other IS NOT NULL);


--
-- Name: changes_by_tenant; Type: INDEX; Schema: postern; Owner: -
--

CREATE INDEX changes_by_tenant ON postern.changes USING btree (tenant) WHERE (tenant IS NOT NULL);


--
-- Name: grants_by_target; Type: INDEX; Schema: postern; Owner: -
--

CREATE INDEX grants_by_target ON postern.grants USING btree (target, group_ref, permission);


--
-- Name: grants_key; Type: INDEX; Schema: postern; Owner: -
--

CREATE UNIQUE INDEX grants_key ON postern.grants USING btree (group_ref, target NULLS FIRST, permission) NULLS NOT DISTINCT;


--
-- Name: links_by_target; Type: INDEX; Schema: postern; Owner: -
--

CREATE INDEX links_by_target ON postern.links USING btree (target, link, object);


--
-- Name: members_by_role; Type: INDEX; Schema: postern; Owner: -
--

CREATE INDEX members_by_role ON postern.members USING btree (object, role, split_part(subject, ':'::text, 1), expires DESC) WHERE (NOT pending);


--
-- Name: members_by_subject; Type: INDEX; Schema: postern; Owner: -
--

CREATE INDEX members_by_subject ON postern.members USING btree (subject, object);


--
-- Name: objects_by_attribute; Type: INDEX; Schema: postern; Owner: -
--

CREATE INDEX objects_by_attribute ON postern.objects USING gin (attributes);


--
-- Name: removals_by_subject; Type: INDEX; Schema: postern; Owner: -
--

CREATE INDEX removals_by_subject ON postern.removals USING btree (subject, object);


--
-- Name: revisions_by_time; Type: INDEX; Schema: postern; Owner: -
--

CREATE INDEX revisions_by_time ON postern.revisions USING btree ("time");


--
-- Name: uncommitted log_commit; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE CONSTRAINT TRIGGER log_commit AFTER INSERT OR DELETE ON postern.uncommitted DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION postern.log_commit();

ALTER TABLE postern.uncommitted ENABLE ALWAYS TRIGGER log_commit;


--
-- Name: api_keys log_delete; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_delete AFTER DELETE ON postern.api_keys REFERENCING OLD TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.api_keys ENABLE ALWAYS TRIGGER log_delete;


--
-- Name: grants log_delete; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_delete AFTER DELETE ON postern.grants REFERENCING OLD TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.grants ENABLE ALWAYS TRIGGER log_delete;


--
-- Name: links log_delete; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_delete AFTER DELETE ON postern.links REFERENCING OLD TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.links ENABLE ALWAYS TRIGGER log_delete;


--
-- Name: members log_delete; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_delete AFTER DELETE ON postern.members REFERENCING OLD TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.members ENABLE ALWAYS TRIGGER log_delete;


--
-- Name: objects log_delete; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_delete AFTER DELETE ON postern.objects REFERENCING OLD TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.objects ENABLE ALWAYS TRIGGER log_delete;


--
-- Name: removals log_delete; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_delete AFTER DELETE ON postern.removals REFERENCING OLD TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.removals ENABLE ALWAYS TRIGGER log_delete;


--
-- Name: api_keys log_insert; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_insert AFTER INSERT ON postern.api_keys REFERENCING NEW TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.api_keys ENABLE ALWAYS TRIGGER log_insert;


--
-- Name: grants log_insert; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_insert AFTER INSERT ON postern.grants REFERENCING NEW TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.grants ENABLE ALWAYS TRIGGER log_insert;


--
-- Name: links log_insert; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_insert AFTER INSERT ON postern.links REFERENCING NEW TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.links ENABLE ALWAYS TRIGGER log_insert;


--
-- Name: members log_insert; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_insert AFTER INSERT ON postern.members REFERENCING NEW TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.members ENABLE ALWAYS TRIGGER log_insert;


--
-- Name: objects log_insert; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_insert AFTER INSERT ON postern.objects REFERENCING NEW TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.objects ENABLE ALWAYS TRIGGER log_insert;


--
-- Name: removals log_insert; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_insert AFTER INSERT ON postern.removals REFERENCING NEW TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.removals ENABLE ALWAYS TRIGGER log_insert;


--
-- Name: api_keys log_truncate; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_truncate AFTER TRUNCATE ON postern.api_keys FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.api_keys ENABLE ALWAYS TRIGGER log_truncate;


--
-- Name: grants log_truncate; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_truncate AFTER TRUNCATE ON postern.grants FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.grants ENABLE ALWAYS TRIGGER log_truncate;


--
-- Name: links log_truncate; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_truncate AFTER TRUNCATE ON postern.links FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.links ENABLE ALWAYS TRIGGER log_truncate;


--
-- Name: members log_truncate; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_truncate AFTER TRUNCATE ON postern.members FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.members ENABLE ALWAYS TRIGGER log_truncate;


--
-- Name: objects log_truncate; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_truncate AFTER TRUNCATE ON postern.objects FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.objects ENABLE ALWAYS TRIGGER log_truncate;


--
-- Name: removals log_truncate; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_truncate AFTER TRUNCATE ON postern.removals FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.removals ENABLE ALWAYS TRIGGER log_truncate;


--
-- Name: api_keys log_update; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_update AFTER UPDATE ON postern.api_keys REFERENCING OLD TABLE AS old_rows NEW TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.api_keys ENABLE ALWAYS TRIGGER log_update;


--
-- Name: grants log_update; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_update AFTER UPDATE ON postern.grants REFERENCING OLD TABLE AS old_rows NEW TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.grants ENABLE ALWAYS TRIGGER log_update;


--
-- Name: links log_update; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_update AFTER UPDATE ON postern.links REFERENCING OLD TABLE AS old_rows NEW TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.links ENABLE ALWAYS TRIGGER log_update;


--
-- Name: members log_update; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_update AFTER UPDATE ON postern.members REFERENCING OLD TABLE AS old_rows NEW TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.members ENABLE ALWAYS TRIGGER log_update;


--
-- Name: objects log_update; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_update AFTER UPDATE ON postern.objects REFERENCING OLD TABLE AS old_rows NEW TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.objects ENABLE ALWAYS TRIGGER log_update;


--
-- Name: removals log_update; Type: TRIGGER; Schema: postern; Owner: -
--

CREATE TRIGGER log_update AFTER UPDATE ON postern.removals REFERENCING OLD TABLE AS old_rows NEW TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION postern.log_statement();

ALTER TABLE postern.removals ENABLE ALWAYS TRIGGER log_update;


--
-- Name: FUNCTION log_commit(); Type: ACL; Schema: postern; Owner: -
--

REVOKE ALL ON FUNCTION postern.log_commit() FROM PUBLIC;


--
-- Name: FUNCTION log_statement(); Type: ACL; Schema: postern; Owner: -
--

REVOKE ALL ON FUNCTION postern.log_statement() FROM PUBLIC;


--
-- PostgreSQL database dump complete
--


