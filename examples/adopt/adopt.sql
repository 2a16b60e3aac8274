-- Copies user_groups and group_permissions into Postern's fact tables, and keeps the copies in step by triggers.
-- Run it once after `postern migrate`, as a role that owns the two tables and may write the facts. Running it again is
-- harmless.

BEGIN;

-- No write can fall between the copy and the triggers.
LOCK user_groups, group_permissions IN SHARE ROW EXCLUSIVE MODE;

-- 'dashboard.edit' with the target 7 is a grant on dashboard:7. With no target this gives NULL, as Postern wants.
CREATE OR REPLACE FUNCTION postern_target(permission_type text, target_id text) RETURNS text LANGUAGE sql IMMUTABLE
RETURN split_part(permission_type, '.', 1) || ':' || target_id;

-- SECURITY DEFINER: the application's role needs no rights in the schema postern. The names of the application's own
-- schema are spelled out; change `public` if yours is another.
CREATE OR REPLACE FUNCTION postern_mirror_user_groups() RETURNS trigger LANGUAGE plpgsql
SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        DELETE FROM postern.members WHERE starts_with(object, 'group:');
    END IF;
    IF TG_OP IN ('UPDATE', 'DELETE') THEN
        DELETE FROM postern.members WHERE object = 'group:' || OLD.group_id AND subject = 'user:' || OLD.user_id;
    END IF;
    -- Putting back what the table still holds copes with duplicates, and with rows that swap values in one statement.
    -- The locks make two transactions that change copies of one row take turns.
    INSERT INTO postern.members (object, subject, role)
    SELECT DISTINCT 'group:' || group_id, 'user:' || user_id, 'member' FROM (
        SELECT * FROM public.user_groups
        WHERE (user_id, group_id) IN ((OLD.user_id, OLD.group_id), (NEW.user_id, NEW.group_id)) FOR SHARE
    ) held
    ON CONFLICT (object, subject, role) DO UPDATE SET pending = false, expires = NULL;
    RETURN NULL;
END
$$;

CREATE OR REPLACE FUNCTION postern_mirror_group_permissions() RETURNS trigger LANGUAGE plpgsql
SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        DELETE FROM postern.grants WHERE starts_with(group_ref, 'group:');
    END IF;
    IF TG_OP IN ('UPDATE', 'DELETE') THEN
        DELETE FROM postern.grants
        WHERE group_ref = 'group:' || OLD.group_id AND permission = OLD.permission_type
            AND (target = public.postern_target(OLD.permission_type, OLD.target_id::text)
                OR target IS NULL AND OLD.target_id IS NULL);
    END IF;
    -- A UNIQUE constraint lets rows with no target repeat, so here duplicates are to be expected.
    INSERT INTO postern.grants (group_ref, permission, target)
    SELECT DISTINCT 'group:' || group_id, permission_type, public.postern_target(permission_type, target_id::text) FROM (
        SELECT * FROM public.group_permissions
        WHERE group_id = OLD.group_id AND permission_type = OLD.permission_type
                AND (target_id = OLD.target_id OR target_id IS NULL AND OLD.target_id IS NULL)
            OR group_id = NEW.group_id AND permission_type = NEW.permission_type
                AND (target_id = NEW.target_id OR target_id IS NULL AND NEW.target_id IS NULL)
        FOR SHARE
    ) held
    ON CONFLICT (group_ref, permission, target) DO UPDATE SET expires = NULL;
    RETURN NULL;
END
$$;

REVOKE EXECUTE ON FUNCTION postern_mirror_user_groups, postern_mirror_group_permissions FROM PUBLIC;

CREATE OR REPLACE TRIGGER postern_mirror AFTER INSERT OR UPDATE OF user_id, group_id OR DELETE ON user_groups
FOR EACH ROW EXECUTE FUNCTION postern_mirror_user_groups();
CREATE OR REPLACE TRIGGER postern_mirror_truncate AFTER TRUNCATE ON user_groups
EXECUTE FUNCTION postern_mirror_user_groups();

CREATE OR REPLACE TRIGGER postern_mirror
AFTER INSERT OR UPDATE OF group_id, permission_type, target_id OR DELETE ON group_permissions
FOR EACH ROW EXECUTE FUNCTION postern_mirror_group_permissions();
CREATE OR REPLACE TRIGGER postern_mirror_truncate AFTER TRUNCATE ON group_permissions
EXECUTE FUNCTION postern_mirror_group_permissions();

INSERT INTO postern.members (object, subject, role)
SELECT 'group:' || group_id, 'user:' || user_id, 'member' FROM user_groups
ON CONFLICT DO NOTHING;

INSERT INTO postern.grants (group_ref, permission, target)
SELECT 'group:' || group_id, permission_type, postern_target(permission_type, target_id::text) FROM group_permissions
ON CONFLICT DO NOTHING;

COMMIT;
