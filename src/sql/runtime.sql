IF to_regclass('postern.members') IS NULL THEN
    RAISE 'this database has no fact tables' USING HINT = 'Run `postern migrate` first.';
END IF;
PERFORM pg_advisory_xact_lock(1886352244, 7);

-- A rule's function has its model's digest in its name, so a call that is under way never mixes two models.
FOR stale IN
    SELECT oid FROM pg_proc WHERE pronamespace = 'postern'::regnamespace AND proname ~ '^_[0-9a-f]{8}_'
LOOP
    EXECUTE format('DROP FUNCTION %s', stale);
END LOOP;

-- In the functions below NULL is unknown, as is a JSON null within a list. An object within a JSON value is
-- {"object": its name, "depth": the links followed to reach it}.

-- Volatile, or the planner would call it to make an estimate.
CREATE OR REPLACE FUNCTION postern._fail(state text, message text, hint text) RETURNS boolean
LANGUAGE plpgsql VOLATILE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE USING ERRCODE = state, MESSAGE = message, HINT = hint;
END
$$;

-- Hides a constant from the planner, which would turn `x OR true` into `true` and lose the error that x raises.
CREATE OR REPLACE FUNCTION postern._kept(value anyelement) RETURNS anyelement
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN value;
END
$$;

CREATE OR REPLACE FUNCTION postern._equal(a jsonb, b jsonb) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    same boolean := true;
BEGIN
    IF jsonb_typeof(a) <> jsonb_typeof(b) OR a = 'null' THEN
        RETURN NULL;
    ELSIF jsonb_typeof(a) = 'object' THEN
        RETURN a -> 'object' = b -> 'object';
    ELSIF jsonb_typeof(a) <> 'array' THEN
        RETURN a = b;
    ELSIF jsonb_array_length(a) <> jsonb_array_length(b) THEN
        RETURN false;
    END IF;
    FOR i IN 0..jsonb_array_length(a) - 1 LOOP
        same := same AND postern._equal(a -> i, b -> i);
    END LOOP;
    RETURN same;
END
$$;

-- The sign of a - b.
CREATE OR REPLACE FUNCTION postern._order(a jsonb, b jsonb) RETURNS integer
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN CASE jsonb_typeof(a) || jsonb_typeof(b)
        WHEN 'numbernumber' THEN numeric_cmp(a::numeric, b::numeric)
        WHEN 'stringstring' THEN bttextcmp((a #>> '{}') COLLATE "C", b #>> '{}')
    END;
END
$$;

CREATE OR REPLACE FUNCTION postern._in(item jsonb, items jsonb) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    there boolean := false;
BEGIN
    IF jsonb_typeof(items) <> 'array' THEN
        RETURN NULL;
    END IF;
    FOR i IN 0..jsonb_array_length(items) - 1 LOOP
        there := there OR postern._equal(items -> i, item);
        EXIT WHEN there;
    END LOOP;
    RETURN there;
END
$$;

-- Sets the bit of each of `permissions` that a row's `extra` names.
CREATE OR REPLACE FUNCTION postern._extra(mask varbit, extra text[], permissions text[]) RETURNS varbit
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    permission text;
BEGIN
    IF array_ndims(extra) = 1 THEN
        FOREACH permission IN ARRAY extra LOOP
            mask := coalesce(set_bit(mask, array_position(permissions, permission) - 1, 1), mask);
        END LOOP;
    END IF;
    RETURN mask;
END
$$;

-- A rule that recurs through links would take exponential time without a memo. Its only home is a setting, which
-- each entry function empties before and after it runs. No key or value holds a tab or a newline.
CREATE OR REPLACE FUNCTION postern._recall(key text) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    rest text := split_part(current_setting('postern.memo'), E'\n' || key || E'\t', 2);
BEGIN
    RETURN nullif(split_part(rest, E'\n', 1), '');
END
$$;

CREATE OR REPLACE FUNCTION postern._remember(key text, value anyelement) RETURNS anyelement
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    memo text := current_setting('postern.memo');
BEGIN
    memo := CASE WHEN octet_length(memo) < 65536 THEN memo END;
    memo := set_config('postern.memo', concat(memo, E'\n', key, E'\t', coalesce(value::text, '?')), true);
    RETURN value;
END
$$;

-- The ids among `names` that begin with `prefix`, as values of a column's type. An id counts only if the value prints
-- as it does, since ids compare byte for byte: 007 is not 7.
CREATE OR REPLACE FUNCTION postern._ids(names text[], prefix text, model anyelement) RETURNS SETOF anyelement
LANGUAGE plpgsql STABLE ROWS 20 SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    name text COLLATE "C";
    id model%TYPE;
BEGIN
    FOREACH name IN ARRAY coalesce(names, '{}') LOOP
        CONTINUE WHEN starts_with(name, prefix) IS NOT TRUE;
        name := substr(name, length(prefix) + 1);
        BEGIN
            id := name;
        EXCEPTION WHEN data_exception THEN
            CONTINUE;
        END;
        IF id::text COLLATE "C" = name THEN
            RETURN NEXT id;
        END IF;
    END LOOP;
END
$$;
