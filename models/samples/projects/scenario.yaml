model: projects
facts: facts.yaml
tests:
  - name: a role comes from the organization, a team or a public project
    steps:
      - access: { subject: user:ann, resource: project:x }
        expect: { role: owner, source: org_admin }
      - check: { subject: user:tim, permission: entity:update, resource: entity:launch-plan }
        expect: { allowed: true, role: writer, via: team:design }
      - access: { subject: user:rae, resource: project:wiki }
        expect: { role: reader, source: public }
  - name: a reader can't edit
    steps:
      - check: { subject: user:rae, permission: entity:update, resource: entity:launch-plan }
        expect: { allowed: false, code: PROJECT_ACCESS_DENIED, required_role: writer }
  - name: only an admin takes someone off a team, and their access ends at once
    steps:
      - write: { actor: user:rae, changes: [{ remove_member: { object: team:design, subject: user:tim } }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:ann, changes: [{ remove_member: { object: team:design, subject: user:tim } }] }
        expect: { ok: true }
      - resources: { subject: user:tim, permission: project:read, type: project }
        expect: { resources: [project:wiki] }
