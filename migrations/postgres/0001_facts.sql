-- The fact tables, which applications may write with plain SQL. Names compare byte for byte.

DO $$
BEGIN
    IF current_setting('server_version_num')::integer < 150000 THEN
        RAISE 'Postern needs PostgreSQL 15 or later, and this is %', current_setting('server_version');
    END IF;
    IF current_setting('server_encoding') <> 'UTF8' THEN
        RAISE 'Postern needs a database created with ENCODING UTF8, and this one has %',
            current_setting('server_encoding');
    END IF;
    -- IF NOT EXISTS would need the right to create schemas, even where an administrator has made this one.
    IF NOT EXISTS (SELECT FROM pg_catalog.pg_namespace WHERE nspname = 'postern') THEN
        CREATE SCHEMA postern;
    END IF;
END
$$;

CREATE TABLE postern.migrations (
    version integer PRIMARY KEY,
    applied timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE postern.objects (
    object text COLLATE "C" PRIMARY KEY,
    attributes jsonb NOT NULL DEFAULT '{}'
);
CREATE INDEX objects_by_attribute ON postern.objects USING gin (attributes);

CREATE TABLE postern.links (
    object text COLLATE "C",
    link text COLLATE "C",
    target text COLLATE "C",
    PRIMARY KEY (object, link, target)
);
CREATE INDEX links_by_target ON postern.links (target, link, object);

CREATE TABLE postern.members (
    object text COLLATE "C",
    subject text COLLATE "C",
    role text COLLATE "C",
    extra text[] COLLATE "C" NOT NULL DEFAULT '{}',
    pending boolean NOT NULL DEFAULT false,
    expires timestamptz,
    PRIMARY KEY (object, subject, role)
);
CREATE INDEX members_by_subject ON postern.members (subject, object);
-- Finds the longest-lived holder of a role without reading the others.
CREATE INDEX members_by_role ON postern.members (object, role, split_part(subject, ':', 1), expires DESC)
WHERE NOT pending;

CREATE TABLE postern.removals (
    object text COLLATE "C",
    subject text COLLATE "C",
    PRIMARY KEY (object, subject)
);
CREATE INDEX removals_by_subject ON postern.removals (subject, object);

CREATE TABLE postern.grants (
    group_ref text COLLATE "C" NOT NULL,
    permission text COLLATE "C" NOT NULL,
    target text COLLATE "C",
    expires timestamptz
);
CREATE UNIQUE INDEX grants_key ON postern.grants (group_ref, target NULLS FIRST, permission) NULLS NOT DISTINCT;
CREATE INDEX grants_by_target ON postern.grants (target, group_ref, permission);
-- With no primary key, a publication FOR ALL TABLES would otherwise forbid revoking a grant.
ALTER TABLE postern.grants REPLICA IDENTITY FULL;

-- Not a fact table: `postern key` writes it.
CREATE TABLE postern.api_keys (
    key text COLLATE "C" PRIMARY KEY,
    hash text NOT NULL,
    name text NOT NULL,
    rights text NOT NULL,
    subject text COLLATE "C",
    created timestamptz NOT NULL,
    expires timestamptz
);

INSERT INTO postern.migrations (version) VALUES (1);
