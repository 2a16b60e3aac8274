-- Reads slices and the position in one statement, and so in one snapshot.
-- ?1: the slices, as [[kind, first, second]]. ?2: the group types, as a JSON list.
-- ?3: the single links, as ` type:link type:link `. ?4: the most slices to return, those asked for first.
-- The slices come back as [[[kind, first, second], [[table, object, other, name, data]]]].
WITH RECURSIVE wanted (kind, a, b) AS (
    SELECT value ->> 0, value ->> 1, value ->> 2 FROM json_each(?1 || '')
    UNION
    SELECT 'object', target, '' FROM wanted CROSS JOIN links ON object = a
    WHERE kind = 'object' AND instr(?3, ' ' || substr(a, 1, instr(a, ':')) || link || ' ')
    UNION
    SELECT 'object', object, '' FROM wanted CROSS JOIN links ON target = a AND link = b WHERE kind = 'inverse'
    UNION
    SELECT ahead.value, object, ''
    FROM wanted
    CROSS JOIN json_each(?2) AS type
    CROSS JOIN members ON subject = a AND object >= type.value || ':' AND object < type.value || ';'
    CROSS JOIN json_each('["groups", "object", "null_grants"]') AS ahead
    WHERE kind = 'groups'
    LIMIT ?4 + 0
),

slices (kind, a, b, found) AS (
    SELECT kind, a, b, CASE kind
        WHEN 'object' THEN concat_ws(
            ',',
            (SELECT json_array('objects', object, NULL, NULL, data) FROM postern_objects WHERE object = a),
            (SELECT group_concat(json_array('links', object, other, name, data)) FROM postern_links WHERE object = a)
        )
        WHEN 'inverse' THEN (
            SELECT group_concat(json_array('links', object, other, name, data))
            FROM postern_links WHERE other = a AND name = b
        )
        WHEN 'member' THEN concat_ws(
            ',',
            (
                SELECT group_concat(json_array('members', object, other, name, data || ''))
                FROM postern_members WHERE object = a AND other = b
            ),
            (
                SELECT json_array('removals', object, other, NULL, data)
                FROM postern_removals WHERE object = a AND other = b
            )
        )
        WHEN 'groups' THEN (
            SELECT group_concat(json_array('members', object, other, name, data || ''))
            FROM json_each(?2) AS type
            CROSS JOIN postern_members ON other = a AND object >= type.value || ':' AND object < type.value || ';'
        )
        WHEN 'group_rows' THEN (
            SELECT group_concat(json_array('members', object, other, name, data || ''))
            FROM json_each(?2) AS type
            CROSS JOIN postern_members ON object = a AND other >= type.value || ':' AND other < type.value || ';'
        )
        WHEN 'grants_on' THEN (
            SELECT group_concat(json_array('grants', object, other, name, data || ''))
            FROM postern_grants WHERE other = a || ''
        )
        WHEN 'null_grants' THEN (
            SELECT group_concat(json_array('grants', object, NULL, name, data || ''))
            FROM postern_grants WHERE object = a AND other = 0
        )
        WHEN 'key' THEN (
            SELECT json_array('api_keys', object, NULL, NULL, json_set(data, '$.hash', hash || '') || '')
            FROM postern_api_keys CROSS JOIN api_keys ON key = object WHERE object = a
        )
        -- Steps through the index from role to role, and from one type of subject to the next. One row that never
        -- expires, and whose subject is surely well formed, stands for all the others of its role and type.
        WHEN 'holders' THEN (
            WITH RECURSIVE roles (held) AS (
                SELECT (SELECT min(role) FROM members WHERE object = a)
                UNION ALL
                SELECT (SELECT min(role) FROM members WHERE object = a AND role > held)
                FROM roles WHERE held IS NOT NULL
            ),
            firsts (held, first) AS (
                SELECT held, (SELECT min(subject) FROM members WHERE object = a AND role = held) FROM roles
                UNION ALL
                SELECT held, (
                    SELECT min(subject) FROM members WHERE object = a AND role = held AND subject >= iif(
                        instr(first, ':'), substr(first, 1, instr(first, ':') - 1) || ';', first || char(1)
                    ) AND +subject > first
                )
                FROM firsts WHERE first IS NOT NULL
            ),
            types (held, prefix, bound) AS (
                SELECT held, substr(first, 1, instr(first, ':')), substr(first, 1, instr(first, ':') - 1) || ';'
                FROM firsts WHERE instr(first, ':')
            )
            SELECT group_concat(coalesce(
                (
                    SELECT json_array('members', object, other, name, data || '') FROM postern_members
                    WHERE object = a AND name = held AND other > prefix AND other < bound
                        AND NOT data ->> 'pending' AND data ->> 'expires' IS NULL
                        AND other NOT GLOB '*[^ -~]*' AND length(other) = octet_length(other) AND length(other) <= 1024
                ),
                (
                    SELECT group_concat(json_array('members', object, other, name, data || '')) FROM postern_members
                    WHERE object = a AND name = held AND other > prefix AND other < bound AND NOT data ->> 'pending'
                )
            ))
            FROM types
        )
    END
    FROM wanted
)

SELECT revision, token, (
    SELECT concat('[', group_concat(concat('[', json_array(kind, a, b), ',[', found, ']]')), ']') FROM slices
)
FROM postern_revisions WHERE revision = (SELECT max(revision) FROM postern_revisions)
