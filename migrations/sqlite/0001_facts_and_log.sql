-- The fact tables, and the log that triggers keep of them. Any program's SQLite runs these triggers, so they use
-- nothing newer than 3.38 and no function of Postern's. They never rely on a conflict clause either, as the one
-- on the statement that fired them would override it. A BLOB sorts after all text, which is how `max` finds one.

CREATE TABLE objects (
    object TEXT NOT NULL PRIMARY KEY,
    attributes TEXT NOT NULL DEFAULT '{}',
    CONSTRAINT "names must be text" CHECK (typeof(object) = 'text')
) WITHOUT ROWID;

CREATE TABLE links (
    object TEXT NOT NULL,
    link TEXT NOT NULL,
    target TEXT NOT NULL,
    PRIMARY KEY (object, target, link),
    CONSTRAINT "names must be text" CHECK (typeof(max(object, link, target)) = 'text')
) WITHOUT ROWID;
CREATE INDEX postern_links_by_target ON links (target, link, object);

CREATE TABLE members (
    object TEXT NOT NULL,
    subject TEXT NOT NULL,
    role TEXT NOT NULL,
    extra TEXT NOT NULL DEFAULT '[]',
    pending INTEGER NOT NULL DEFAULT 0,
    expires TEXT,
    PRIMARY KEY (object, subject, role),
    CONSTRAINT "names must be text" CHECK (typeof(max(object, subject, role)) = 'text')
) WITHOUT ROWID;
CREATE INDEX postern_members_by_subject ON members (subject, object, role);
CREATE INDEX postern_members_by_role ON members (object, role, subject);

CREATE TABLE removals (
    object TEXT NOT NULL,
    subject TEXT NOT NULL,
    PRIMARY KEY (object, subject),
    CONSTRAINT "names must be text" CHECK (typeof(max(object, subject)) = 'text')
) WITHOUT ROWID;
CREATE INDEX postern_removals_by_subject ON removals (subject, object);

CREATE TABLE grants (
    group_ref TEXT NOT NULL,
    permission TEXT NOT NULL,
    target TEXT,
    expires TEXT,
    CONSTRAINT "names must be text" CHECK (typeof(max(group_ref, permission, coalesce(target, ''))) = 'text')
);
-- The number stands for NULL: it equals itself, differs from all text and sorts first.
CREATE UNIQUE INDEX postern_grants_by_group ON grants (group_ref, coalesce(target, 0), permission);
CREATE INDEX postern_grants_by_target ON grants (coalesce(target, 0), group_ref, permission);

CREATE TABLE api_keys (
    key TEXT NOT NULL PRIMARY KEY,
    hash TEXT NOT NULL,
    name TEXT NOT NULL DEFAULT '',
    rights TEXT NOT NULL,
    subject TEXT,
    created TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%SZ', 'now')),
    expires TEXT,
    CONSTRAINT "names must be text" CHECK (typeof(key) = 'text')
) WITHOUT ROWID;

-- Plain SQL names its actor by inserting a row here, and deletes it before it commits.
CREATE TABLE postern_actor (actor TEXT NOT NULL);

-- Everything below is private to Postern. Times are microseconds since 1970, and never go back.

CREATE TABLE postern_state (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    version INTEGER NOT NULL,
    revision INTEGER NOT NULL DEFAULT 0,
    sequence INTEGER NOT NULL DEFAULT 0,
    time INTEGER NOT NULL DEFAULT 0,
    -- Whether a fact has ever been written. A key is no fact.
    used INTEGER NOT NULL DEFAULT 0,
    -- The last revision whose entries are gone.
    pruned INTEGER NOT NULL DEFAULT 0,
    -- Set while Postern itself writes, so that the changes share a revision. A trigger can't see where a
    -- transaction starts, so otherwise each change takes its own.
    writing INTEGER NOT NULL DEFAULT 0,
    -- The `data` of the row that a statement is about to collide with. OR REPLACE removes it with no trigger.
    displaced TEXT,
    displaced_key TEXT,
    -- How the name of a tenant starts, such as `org:`.
    tenant_prefix TEXT
);
INSERT INTO postern_state (id, version) VALUES (1, 0);

CREATE TABLE postern_revisions (revision INTEGER PRIMARY KEY, token INTEGER NOT NULL, time INTEGER NOT NULL);
CREATE INDEX postern_revisions_by_time ON postern_revisions (time);
INSERT INTO postern_revisions VALUES (0, random(), 0);

-- `object`, `other` and `name` are the row's key; `before` and `after` are its `data`, as in the views below.
CREATE TABLE postern_log (
    revision INTEGER NOT NULL,
    sequence INTEGER NOT NULL,
    time INTEGER NOT NULL,
    plain INTEGER NOT NULL,
    actor TEXT,
    tenant TEXT,
    kind TEXT NOT NULL,
    object TEXT NOT NULL,
    other TEXT,
    name TEXT,
    before TEXT,
    after TEXT,
    PRIMARY KEY (revision, sequence)
) WITHOUT ROWID;
CREATE INDEX postern_log_by_object ON postern_log (object, revision, sequence);
CREATE INDEX postern_log_by_other ON postern_log (other, revision, sequence) WHERE other IS NOT NULL;
CREATE INDEX postern_log_by_actor ON postern_log (actor, revision, sequence) WHERE actor IS NOT NULL;
CREATE INDEX postern_log_by_tenant ON postern_log (tenant, revision, sequence) WHERE tenant IS NOT NULL;

-- Finds objects by attribute. It may list too many, so readers confirm each.
CREATE TABLE postern_attributes (
    name TEXT NOT NULL,
    object TEXT NOT NULL,
    value NOT NULL,
    PRIMARY KEY (name, object)
) WITHOUT ROWID;
CREATE INDEX postern_attributes_by_value ON postern_attributes (name, value, object);

-- The model's parent links, by how the child's name starts.
CREATE TABLE postern_hierarchy (prefix TEXT NOT NULL PRIMARY KEY, link TEXT NOT NULL) WITHOUT ROWID;

-- Each object's parent. One that was removed stays a while, for the rest of its transaction to find its tenant.
CREATE TABLE postern_parents (object TEXT NOT NULL PRIMARY KEY, parent TEXT NOT NULL, removed INTEGER) WITHOUT ROWID;
CREATE INDEX postern_parents_by_removal ON postern_parents (removed) WHERE removed IS NOT NULL;

-- The time of a change made now.
CREATE VIEW postern_clock AS
SELECT iif(writing, time, max(time, 1000 * CAST(round((julianday('now') - 2440587.5) * 864e5) AS INTEGER))) AS time
FROM postern_state;

-- The nearest tenant above each object.
CREATE VIEW postern_tenants AS
SELECT child.object, (
    WITH RECURSIVE above (object) AS (
        SELECT child.parent
        UNION ALL
        SELECT step.parent FROM above CROSS JOIN postern_parents AS step ON step.object = above.object
        LIMIT 64
    )
    SELECT above.object FROM above CROSS JOIN postern_state WHERE instr(above.object, tenant_prefix) = 1
) AS tenant
FROM postern_parents AS child;

-- Inserting into this view logs a change. Its tenant is that of `under`, if given, else that of `object`.
CREATE VIEW postern_changes (kind, object, other, name, before, after, under) AS
SELECT NULL, NULL, NULL, NULL, NULL, NULL, NULL WHERE 0;

-- A key's hash is not in its `data`, so a key may have changed though its `data` hasn't.
CREATE TRIGGER postern_log_change INSTEAD OF INSERT ON postern_changes
WHEN NEW.before IS NOT NEW.after OR NEW.kind = 'api_keys' BEGIN
    UPDATE postern_state SET
        sequence = sequence + 1,
        used = used OR NEW.kind <> 'api_keys',
        revision = revision + (NOT writing),
        time = iif(writing, time, (SELECT time FROM postern_clock))
    WHERE id = 1;
    INSERT INTO postern_log
    SELECT
        revision, sequence, time, NOT writing,
        (SELECT actor || '' FROM postern_actor ORDER BY rowid DESC),
        CASE
            WHEN tenant_prefix IS NULL THEN NULL
            WHEN instr(NEW.object, tenant_prefix) = 1 THEN NEW.object
            WHEN instr(NEW.under, tenant_prefix) = 1 THEN NEW.under
            ELSE (SELECT tenant FROM postern_tenants WHERE object = coalesce(NEW.under, NEW.object))
        END,
        NEW.kind, NEW.object, NEW.other, NEW.name, NEW.before, NEW.after
    FROM postern_state WHERE id = 1;
END;

CREATE TRIGGER postern_start_revision AFTER UPDATE OF revision ON postern_state
WHEN NEW.revision <> OLD.revision BEGIN
    INSERT INTO postern_revisions VALUES (NEW.revision, random(), NEW.time);
    DELETE FROM postern_parents WHERE removed <= iif(NEW.writing, NEW.time, NEW.time - 10000000);
END;

CREATE TRIGGER postern_index_attributes INSTEAD OF INSERT ON postern_changes
WHEN NEW.kind = 'objects' AND NEW.before IS NOT NEW.after BEGIN
    DELETE FROM postern_attributes
    WHERE NEW.before IS NOT NULL AND object = NEW.object
        AND name IN (SELECT key FROM json_each(iif(json_valid(NEW.before), NEW.before, '{}')));
    INSERT INTO postern_attributes
    SELECT key, NEW.object, coalesce(atom, type) FROM json_each(iif(json_valid(NEW.after), NEW.after, '{}'))
    WHERE typeof(key) = 'text'
    ON CONFLICT (name, object) DO UPDATE SET value = excluded.value;
END;

CREATE TRIGGER postern_add_parent INSTEAD OF INSERT ON postern_changes
WHEN NEW.under IS NOT NULL AND NEW.after IS NOT NULL BEGIN
    INSERT INTO postern_parents VALUES (NEW.object, NEW.under, NULL)
    ON CONFLICT (object) DO UPDATE SET parent = excluded.parent, removed = NULL;
END;

CREATE TRIGGER postern_remove_parent INSTEAD OF INSERT ON postern_changes
WHEN NEW.under IS NOT NULL AND NEW.after IS NULL BEGIN
    UPDATE postern_parents SET (parent, removed) = (
        SELECT coalesce(min(target), NEW.under), iif(count(*), NULL, (SELECT time FROM postern_clock))
        FROM links WHERE object = NEW.object AND link = NEW.name
    )
    WHERE object = NEW.object AND parent = NEW.under;
END;

-- OR REPLACE would let a statement that names a rowid remove some other grant unseen.
CREATE TRIGGER postern_grants_insert_rowid BEFORE INSERT ON grants
WHEN NEW.rowid > 0 AND EXISTS (SELECT 1 FROM grants WHERE rowid = NEW.rowid) BEGIN
    SELECT RAISE(ABORT, 'a grant is named by group_ref, permission and target; leave rowid out');
END;
CREATE TRIGGER postern_grants_update_rowid BEFORE UPDATE ON grants WHEN NEW.rowid <> OLD.rowid BEGIN
    SELECT RAISE(ABORT, 'a grant is named by group_ref, permission and target; leave rowid out');
END;

-- For each table: a view of it as a key and `data`, the other columns in JSON; and the triggers that log it. An
-- update of a key, but for a role, is logged as a delete and an insert. `|| ''` makes text of a BLOB.

CREATE VIEW postern_objects (object, other, name, data) AS
SELECT object, NULL, NULL, attributes || ''
FROM objects;

CREATE TRIGGER postern_objects_inserting BEFORE INSERT ON objects
WHEN NOT (SELECT writing FROM postern_state) BEGIN
    UPDATE postern_state SET displaced_key = json_array('objects', NEW.object), displaced = (
        SELECT data FROM postern_objects WHERE object = NEW.object
    ) WHERE id = 1;
END;
CREATE TRIGGER postern_objects_inserted AFTER INSERT ON objects BEGIN
    INSERT INTO postern_changes VALUES (
        'objects', NEW.object, NULL, NULL,
        (SELECT displaced FROM postern_state
            WHERE NOT writing AND displaced_key = json_array('objects', NEW.object)),
        NEW.attributes || '',
        NULL
    );
END;
CREATE TRIGGER postern_objects_moving BEFORE UPDATE OF object ON objects BEGIN
    UPDATE postern_state SET displaced_key = json_array('objects', NEW.object), displaced = (
        SELECT data FROM postern_objects WHERE object = NEW.object
    ) WHERE id = 1;
END;
CREATE TRIGGER postern_objects_moved AFTER UPDATE OF object ON objects
WHEN NEW.object IS NOT OLD.object BEGIN
    INSERT INTO postern_changes VALUES ('objects', OLD.object, NULL, NULL, OLD.attributes || '', NULL, NULL);
    INSERT INTO postern_changes VALUES (
        'objects', NEW.object, NULL, NULL,
        (SELECT displaced FROM postern_state
            WHERE NOT writing AND displaced_key = json_array('objects', NEW.object)),
        NEW.attributes || '',
        NULL
    );
END;
CREATE TRIGGER postern_objects_updated AFTER UPDATE ON objects
WHEN NEW.object IS OLD.object BEGIN
    INSERT INTO postern_changes VALUES (
        'objects', NEW.object, NULL, NULL,
        OLD.attributes || '',
        NEW.attributes || '',
        NULL
    );
END;
CREATE TRIGGER postern_objects_deleted AFTER DELETE ON objects BEGIN
    UPDATE postern_state SET displaced = NULL WHERE id = 1;
    INSERT INTO postern_changes VALUES ('objects', OLD.object, NULL, NULL, OLD.attributes || '', NULL, NULL);
END;

CREATE VIEW postern_links (object, other, name, data) AS
SELECT object, target, link, '{}'
FROM links;

CREATE TRIGGER postern_links_inserting BEFORE INSERT ON links
WHEN NOT (SELECT writing FROM postern_state) BEGIN
    UPDATE postern_state SET displaced_key = json_array('links', NEW.object, NEW.target, NEW.link), displaced = (
        SELECT data FROM postern_links WHERE object = NEW.object AND other = NEW.target AND name = NEW.link
    ) WHERE id = 1;
END;
CREATE TRIGGER postern_links_inserted AFTER INSERT ON links BEGIN
    INSERT INTO postern_changes VALUES (
        'links', NEW.object, NEW.target, NEW.link,
        (SELECT displaced FROM postern_state
            WHERE NOT writing AND displaced_key = json_array('links', NEW.object, NEW.target, NEW.link)),
        '{}',
        (
            SELECT NEW.target FROM postern_hierarchy
            WHERE prefix = substr(NEW.object, 1, instr(NEW.object, ':')) AND link = NEW.link
        )
    );
END;
CREATE TRIGGER postern_links_moving BEFORE UPDATE OF object, target, link ON links BEGIN
    UPDATE postern_state SET displaced_key = json_array('links', NEW.object, NEW.target, NEW.link), displaced = (
        SELECT data FROM postern_links WHERE object = NEW.object AND other = NEW.target AND name = NEW.link
    ) WHERE id = 1;
END;
CREATE TRIGGER postern_links_moved AFTER UPDATE OF object, target, link ON links
WHEN (NEW.object, NEW.target, NEW.link) IS NOT (OLD.object, OLD.target, OLD.link) BEGIN
    INSERT INTO postern_changes VALUES (
        'links', OLD.object, OLD.target, OLD.link,
        '{}',
        NULL,
        (
            SELECT OLD.target FROM postern_hierarchy
            WHERE prefix = substr(OLD.object, 1, instr(OLD.object, ':')) AND link = OLD.link
        )
    );
    INSERT INTO postern_changes VALUES (
        'links', NEW.object, NEW.target, NEW.link,
        (SELECT displaced FROM postern_state
            WHERE NOT writing AND displaced_key = json_array('links', NEW.object, NEW.target, NEW.link)),
        '{}',
        (
            SELECT NEW.target FROM postern_hierarchy
            WHERE prefix = substr(NEW.object, 1, instr(NEW.object, ':')) AND link = NEW.link
        )
    );
END;
CREATE TRIGGER postern_links_deleted AFTER DELETE ON links BEGIN
    UPDATE postern_state SET displaced = NULL WHERE id = 1;
    INSERT INTO postern_changes VALUES (
        'links', OLD.object, OLD.target, OLD.link,
        '{}',
        NULL,
        (
            SELECT OLD.target FROM postern_hierarchy
            WHERE prefix = substr(OLD.object, 1, instr(OLD.object, ':')) AND link = OLD.link
        )
    );
END;

CREATE VIEW postern_members (object, other, name, data) AS
SELECT object, subject, role,
    json_object('extra', extra || '', 'pending', pending IS NOT 0, 'expires', expires || '')
FROM members;

CREATE TRIGGER postern_members_inserting BEFORE INSERT ON members
WHEN NOT (SELECT writing FROM postern_state) BEGIN
    UPDATE postern_state SET displaced_key = json_array('members', NEW.object, NEW.subject, NEW.role), displaced = (
        SELECT data FROM postern_members WHERE object = NEW.object AND other = NEW.subject AND name = NEW.role
    ) WHERE id = 1;
END;
CREATE TRIGGER postern_members_inserted AFTER INSERT ON members BEGIN
    INSERT INTO postern_changes VALUES (
        'members', NEW.object, NEW.subject, NEW.role,
        (SELECT displaced FROM postern_state
            WHERE NOT writing AND displaced_key = json_array('members', NEW.object, NEW.subject, NEW.role)),
        json_object('extra', NEW.extra || '', 'pending', NEW.pending IS NOT 0, 'expires', NEW.expires || ''),
        NULL
    );
END;
CREATE TRIGGER postern_members_moving BEFORE UPDATE OF object, subject, role ON members BEGIN
    UPDATE postern_state SET displaced_key = json_array('members', NEW.object, NEW.subject, NEW.role), displaced = (
        SELECT data FROM postern_members WHERE object = NEW.object AND other = NEW.subject AND name = NEW.role
    ) WHERE id = 1;
END;
-- A change of role alone is one entry, whose `before` has the old role, unless it displaces another row.
CREATE TRIGGER postern_members_recast AFTER UPDATE OF role ON members
WHEN NEW.role IS NOT OLD.role AND (NEW.object, NEW.subject) IS (OLD.object, OLD.subject)
    AND (SELECT displaced IS NULL FROM postern_state) BEGIN
    INSERT INTO postern_changes VALUES (
        'members', NEW.object, NEW.subject, NEW.role,
        json_object(
            'role', OLD.role || '',
            'extra', OLD.extra || '', 'pending', OLD.pending IS NOT 0, 'expires', OLD.expires || ''
        ),
        json_object('extra', NEW.extra || '', 'pending', NEW.pending IS NOT 0, 'expires', NEW.expires || ''),
        NULL
    );
END;
CREATE TRIGGER postern_members_moved AFTER UPDATE OF object, subject, role ON members
WHEN (NEW.object, NEW.subject) IS NOT (OLD.object, OLD.subject)
    OR (NEW.role IS NOT OLD.role AND (SELECT displaced IS NOT NULL FROM postern_state)) BEGIN
    INSERT INTO postern_changes VALUES (
        'members', OLD.object, OLD.subject, OLD.role,
        json_object('extra', OLD.extra || '', 'pending', OLD.pending IS NOT 0, 'expires', OLD.expires || ''),
        NULL,
        NULL
    );
    INSERT INTO postern_changes VALUES (
        'members', NEW.object, NEW.subject, NEW.role,
        (SELECT displaced FROM postern_state
            WHERE NOT writing AND displaced_key = json_array('members', NEW.object, NEW.subject, NEW.role)),
        json_object('extra', NEW.extra || '', 'pending', NEW.pending IS NOT 0, 'expires', NEW.expires || ''),
        NULL
    );
END;
CREATE TRIGGER postern_members_updated AFTER UPDATE ON members
WHEN (NEW.object, NEW.subject, NEW.role) IS (OLD.object, OLD.subject, OLD.role) BEGIN
    INSERT INTO postern_changes VALUES (
        'members', NEW.object, NEW.subject, NEW.role,
        json_object('extra', OLD.extra || '', 'pending', OLD.pending IS NOT 0, 'expires', OLD.expires || ''),
        json_object('extra', NEW.extra || '', 'pending', NEW.pending IS NOT 0, 'expires', NEW.expires || ''),
        NULL
    );
END;
CREATE TRIGGER postern_members_deleted AFTER DELETE ON members BEGIN
    UPDATE postern_state SET displaced = NULL WHERE id = 1;
    INSERT INTO postern_changes VALUES (
        'members', OLD.object, OLD.subject, OLD.role,
        json_object('extra', OLD.extra || '', 'pending', OLD.pending IS NOT 0, 'expires', OLD.expires || ''),
        NULL,
        NULL
    );
END;

CREATE VIEW postern_removals (object, other, name, data) AS
SELECT object, subject, NULL, '{}'
FROM removals;

CREATE TRIGGER postern_removals_inserting BEFORE INSERT ON removals
WHEN NOT (SELECT writing FROM postern_state) BEGIN
    UPDATE postern_state SET displaced_key = json_array('removals', NEW.object, NEW.subject), displaced = (
        SELECT data FROM postern_removals WHERE object = NEW.object AND other = NEW.subject
    ) WHERE id = 1;
END;
CREATE TRIGGER postern_removals_inserted AFTER INSERT ON removals BEGIN
    INSERT INTO postern_changes VALUES (
        'removals', NEW.object, NEW.subject, NULL,
        (SELECT displaced FROM postern_state
            WHERE NOT writing AND displaced_key = json_array('removals', NEW.object, NEW.subject)),
        '{}',
        NULL
    );
END;
CREATE TRIGGER postern_removals_moving BEFORE UPDATE OF object, subject ON removals BEGIN
    UPDATE postern_state SET displaced_key = json_array('removals', NEW.object, NEW.subject), displaced = (
        SELECT data FROM postern_removals WHERE object = NEW.object AND other = NEW.subject
    ) WHERE id = 1;
END;
CREATE TRIGGER postern_removals_moved AFTER UPDATE OF object, subject ON removals
WHEN (NEW.object, NEW.subject) IS NOT (OLD.object, OLD.subject) BEGIN
    INSERT INTO postern_changes VALUES ('removals', OLD.object, OLD.subject, NULL, '{}', NULL, NULL);
    INSERT INTO postern_changes VALUES (
        'removals', NEW.object, NEW.subject, NULL,
        (SELECT displaced FROM postern_state
            WHERE NOT writing AND displaced_key = json_array('removals', NEW.object, NEW.subject)),
        '{}',
        NULL
    );
END;
CREATE TRIGGER postern_removals_deleted AFTER DELETE ON removals BEGIN
    UPDATE postern_state SET displaced = NULL WHERE id = 1;
    INSERT INTO postern_changes VALUES ('removals', OLD.object, OLD.subject, NULL, '{}', NULL, NULL);
END;

CREATE VIEW postern_grants (object, other, name, data) AS
SELECT group_ref, coalesce(target, 0), permission, json_object('expires', expires || '')
FROM grants;

CREATE TRIGGER postern_grants_inserting BEFORE INSERT ON grants
WHEN NOT (SELECT writing FROM postern_state) BEGIN
    UPDATE postern_state SET displaced_key = json_array('grants', NEW.group_ref, NEW.target, NEW.permission), displaced = (
        SELECT data FROM postern_grants
        WHERE object = NEW.group_ref AND other = coalesce(NEW.target, 0) AND name = NEW.permission
    ) WHERE id = 1;
END;
CREATE TRIGGER postern_grants_inserted AFTER INSERT ON grants BEGIN
    INSERT INTO postern_changes VALUES (
        'grants', NEW.group_ref, NEW.target, NEW.permission,
        (SELECT displaced FROM postern_state
            WHERE NOT writing AND displaced_key = json_array('grants', NEW.group_ref, NEW.target, NEW.permission)),
        json_object('expires', NEW.expires || ''),
        NULL
    );
END;
CREATE TRIGGER postern_grants_moving BEFORE UPDATE OF group_ref, target, permission ON grants BEGIN
    UPDATE postern_state SET displaced_key = json_array('grants', NEW.group_ref, NEW.target, NEW.permission), displaced = (
        SELECT data FROM postern_grants
        WHERE object = NEW.group_ref AND other = coalesce(NEW.target, 0) AND name = NEW.permission
    ) WHERE id = 1;
END;
CREATE TRIGGER postern_grants_moved AFTER UPDATE OF group_ref, target, permission ON grants
WHEN (NEW.group_ref, NEW.target, NEW.permission) IS NOT (OLD.group_ref, OLD.target, OLD.permission) BEGIN
    INSERT INTO postern_changes VALUES (
        'grants', OLD.group_ref, OLD.target, OLD.permission,
        json_object('expires', OLD.expires || ''),
        NULL,
        NULL
    );
    INSERT INTO postern_changes VALUES (
        'grants', NEW.group_ref, NEW.target, NEW.permission,
        (SELECT displaced FROM postern_state
            WHERE NOT writing AND displaced_key = json_array('grants', NEW.group_ref, NEW.target, NEW.permission)),
        json_object('expires', NEW.expires || ''),
        NULL
    );
END;
CREATE TRIGGER postern_grants_updated AFTER UPDATE ON grants
WHEN (NEW.group_ref, NEW.target, NEW.permission) IS (OLD.group_ref, OLD.target, OLD.permission) BEGIN
    INSERT INTO postern_changes VALUES (
        'grants', NEW.group_ref, NEW.target, NEW.permission,
        json_object('expires', OLD.expires || ''),
        json_object('expires', NEW.expires || ''),
        NULL
    );
END;
CREATE TRIGGER postern_grants_deleted AFTER DELETE ON grants BEGIN
    UPDATE postern_state SET displaced = NULL WHERE id = 1;
    INSERT INTO postern_changes VALUES (
        'grants', OLD.group_ref, OLD.target, OLD.permission,
        json_object('expires', OLD.expires || ''),
        NULL,
        NULL
    );
END;

CREATE VIEW postern_api_keys (object, other, name, data) AS
SELECT key, NULL, NULL,
    json_object('name', name || '', 'rights', rights || '', 'subject', subject || '',
        'created', created || '', 'expires', expires || '')
FROM api_keys;

CREATE TRIGGER postern_api_keys_inserting BEFORE INSERT ON api_keys
WHEN NOT (SELECT writing FROM postern_state) BEGIN
    UPDATE postern_state SET displaced_key = json_array('api_keys', NEW.key), displaced = (
        SELECT data FROM postern_api_keys WHERE object = NEW.key
    ) WHERE id = 1;
END;
CREATE TRIGGER postern_api_keys_inserted AFTER INSERT ON api_keys BEGIN
    INSERT INTO postern_changes VALUES (
        'api_keys', NEW.key, NULL, NULL,
        (SELECT displaced FROM postern_state WHERE NOT writing AND displaced_key = json_array('api_keys', NEW.key)),
        json_object('name', NEW.name || '', 'rights', NEW.rights || '', 'subject', NEW.subject || '',
            'created', NEW.created || '', 'expires', NEW.expires || ''),
        NULL
    );
END;
CREATE TRIGGER postern_api_keys_moving BEFORE UPDATE OF key ON api_keys BEGIN
    UPDATE postern_state SET displaced_key = json_array('api_keys', NEW.key), displaced = (
        SELECT data FROM postern_api_keys WHERE object = NEW.key
    ) WHERE id = 1;
END;
CREATE TRIGGER postern_api_keys_moved AFTER UPDATE OF key ON api_keys
WHEN NEW.key IS NOT OLD.key BEGIN
    INSERT INTO postern_changes VALUES (
        'api_keys', OLD.key, NULL, NULL,
        json_object('name', OLD.name || '', 'rights', OLD.rights || '', 'subject', OLD.subject || '',
            'created', OLD.created || '', 'expires', OLD.expires || ''),
        NULL,
        NULL
    );
    INSERT INTO postern_changes VALUES (
        'api_keys', NEW.key, NULL, NULL,
        (SELECT displaced FROM postern_state WHERE NOT writing AND displaced_key = json_array('api_keys', NEW.key)),
        json_object('name', NEW.name || '', 'rights', NEW.rights || '', 'subject', NEW.subject || '',
            'created', NEW.created || '', 'expires', NEW.expires || ''),
        NULL
    );
END;
CREATE TRIGGER postern_api_keys_updated AFTER UPDATE ON api_keys
WHEN NEW.key IS OLD.key BEGIN
    INSERT INTO postern_changes VALUES (
        'api_keys', NEW.key, NULL, NULL,
        json_object('name', OLD.name || '', 'rights', OLD.rights || '', 'subject', OLD.subject || '',
            'created', OLD.created || '', 'expires', OLD.expires || ''),
        json_object('name', NEW.name || '', 'rights', NEW.rights || '', 'subject', NEW.subject || '',
            'created', NEW.created || '', 'expires', NEW.expires || ''),
        NULL
    );
END;
CREATE TRIGGER postern_api_keys_deleted AFTER DELETE ON api_keys BEGIN
    UPDATE postern_state SET displaced = NULL WHERE id = 1;
    INSERT INTO postern_changes VALUES (
        'api_keys', OLD.key, NULL, NULL,
        json_object('name', OLD.name || '', 'rights', OLD.rights || '', 'subject', OLD.subject || '',
            'created', OLD.created || '', 'expires', OLD.expires || ''),
        NULL,
        NULL
    );
END;
