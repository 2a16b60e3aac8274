-- The projects that user:1-1 may read, as one would write it by hand for this model alone.
SELECT p.id, p.name
FROM postern.members o JOIN projects p ON p.org_id = substr(o.object, 5) COLLATE "default"
WHERE o.subject = 'user:1-1' AND o.object LIKE 'org:%' AND NOT o.pending AND (o.expires IS NULL OR o.expires > now())
    AND (
        o.role = 'admin'
        OR 'project:' || p.id IN (
            SELECT m.object FROM postern.members m
            WHERE m.subject = 'user:1-1' AND NOT m.pending AND (m.expires IS NULL OR m.expires > now())
        )
        OR 'project:' || p.id IN (
            SELECT m.object FROM postern.members t JOIN postern.members m ON m.subject = t.object
            WHERE t.subject = 'user:1-1' AND t.object LIKE 'team:%' AND NOT t.pending AND NOT m.pending
                AND (t.expires IS NULL OR t.expires > now()) AND (m.expires IS NULL OR m.expires > now())
        )
        OR (SELECT a.attributes -> 'public' = 'true' FROM postern.objects a WHERE a.object = 'project:' || p.id)
    )
