-- An application's tables, and the role that it connects as.

DO $$
BEGIN
    CREATE ROLE app LOGIN;
EXCEPTION WHEN duplicate_object OR unique_violation THEN
    -- Roles belong to the server, so another database may have made it.
    NULL;
END
$$;

CREATE TABLE projects (
    id text PRIMARY KEY,
    org_id text NOT NULL,
    name text NOT NULL
);
CREATE INDEX ON projects (org_id);

CREATE TABLE entities (
    id bigint PRIMARY KEY,
    project_id text NOT NULL REFERENCES projects ON DELETE CASCADE,
    title text NOT NULL
);
CREATE INDEX ON entities (project_id);

CREATE TABLE user_sessions (
    id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    user_id text NOT NULL,
    device text NOT NULL
);
CREATE INDEX ON user_sessions (user_id);

GRANT SELECT, INSERT, UPDATE, DELETE ON projects, entities, user_sessions TO app;

-- The application writes a project's facts in the same transaction as its row.
GRANT SELECT, INSERT, UPDATE, DELETE ON postern.objects, postern.links, postern.members TO app;
