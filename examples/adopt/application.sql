-- Stands for the tables that the application has already.

CREATE TABLE user_groups (
    user_id bigint NOT NULL,
    group_id bigint NOT NULL,
    PRIMARY KEY (user_id, group_id)
);

-- With no target, the permission holds on everything.
CREATE TABLE group_permissions (
    group_id bigint NOT NULL,
    permission_type text NOT NULL,
    target_id bigint,
    UNIQUE (group_id, permission_type, target_id)
);

INSERT INTO user_groups VALUES (1, 10), (2, 20);
INSERT INTO group_permissions VALUES (10, 'dashboard.edit', 7), (20, 'dashboard.view', NULL);
