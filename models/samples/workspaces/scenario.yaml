model: workspaces
facts: facts.yaml
tests:
  - name: the tier binds even the owner
    steps:
      - check: { subject: user:wes, permission: workspace:webhooks, resource: workspace:research }
        expect: { allowed: false, code: TIER_REQUIRED, details: { required_tier: changemaker } }
      - write: { changes: [{ put_object: { object: billing_account:acme, attributes: { tier: changemaker } } }] }
        expect: { ok: true }
      - check: { subject: user:wes, permission: workspace:webhooks, resource: workspace:research }
        expect: { allowed: true }
  - name: a private project needs a share
    steps:
      - resources: { subject: user:mia, permission: project:read, type: project }
        expect: { resources: [project:survey] }
      - write: { actor: user:wes, changes: [{ set_member: { object: project:merger, subject: user:mia, role: viewer } }] }
        expect: { ok: true }
      - access: { subject: user:mia, resource: project:merger }
        expect: { role: viewer, source: share }
  - name: an inherited role takes no seat
    steps:
      - access: { subject: user:oz, resource: workspace:research }
        expect: { role: admin, source: inherited }
      - seats: { object: workspace:research }
        expect: { used: 3, by_role: { owner: 1, member: 1, external: 1 } }
