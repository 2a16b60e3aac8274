model: groups
facts: facts.yaml
tests:
  - name: a grant with a target opens that one dashboard
    steps:
      - check: { subject: user:vic, permission: dashboard.edit, resource: dashboard:revenue }
        expect: { allowed: true, reason: target_grant, via: group:sales }
      - check: { subject: user:vic, permission: dashboard.edit, resource: dashboard:churn }
        expect: { allowed: false, required_role: analyst }
  - name: a grant with no target opens them all
    steps:
      - resources: { subject: user:val, permission: dashboard.edit, type: dashboard }
        expect: { resources: [dashboard:churn, dashboard:revenue] }
  - name: only an admin changes a group, and access ends at once
    steps:
      - write: { actor: user:val, changes: [{ remove_member: { object: group:sales, subject: user:vic } }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:ada, changes: [{ remove_member: { object: group:sales, subject: user:vic } }] }
        expect: { ok: true }
      - subjects: { resource: dashboard:revenue, permission: dashboard.edit, type: user }
        expect: { subjects: [user:ada, user:root, user:val] }
