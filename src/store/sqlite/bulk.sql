-- Does for every stored fact what the triggers would have done as it was inserted. The parents are filled first.

INSERT INTO postern_attributes
SELECT key, object, coalesce(atom, type) FROM objects CROSS JOIN json_each(attributes)
WHERE typeof(key) = 'text'
ON CONFLICT (name, object) DO UPDATE SET value = excluded.value;

INSERT INTO postern_log
SELECT
    (SELECT revision FROM postern_state),
    (SELECT sequence FROM postern_state) + row_number() OVER (),
    (SELECT time FROM postern_state),
    0,
    NULL,
    CASE
        WHEN instr(fact.object, (SELECT tenant_prefix FROM postern_state)) = 1 THEN fact.object
        ELSE (
            -- Most objects are directly under their tenant, which saves starting a recursive query.
            SELECT CASE
                WHEN instr(parent, (SELECT tenant_prefix FROM postern_state)) = 1 THEN parent
                ELSE (SELECT tenant FROM postern_tenants WHERE object = fact.object)
            END
            FROM postern_parents WHERE object = fact.object
        )
    END,
    kind, object, other, name, NULL, data
FROM (
    SELECT 'links' AS kind, object, other, name, data FROM postern_links
    UNION ALL SELECT 'objects', object, other, name, data FROM postern_objects
    UNION ALL SELECT 'members', object, other, name, data FROM postern_members
    UNION ALL SELECT 'removals', object, other, name, data FROM postern_removals
    UNION ALL SELECT 'grants', object, nullif(other, 0), name, data FROM postern_grants
) AS fact;

UPDATE postern_state SET sequence = sequence + changes(), used = changes() > 0;
