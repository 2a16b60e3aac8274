# What `remove_member` leaves behind, where the subject had no row or keeps one.
model:
  postern: 1
  types:
    user: {}
    org: { resolve: all, roles: { staff: [], intern: [] }, manage: { cascade: true } }
    doc:
      parent: org
      attributes: { open: { type: bool, default: false } }
      permissions: [read]
      roles: { reader: [read] }
      derive: [direct, { source: open, role: reader, if: "open && !resource.removed()" }]
      manage: { create: "true", sticky: true }
facts:
  objects: [{ object: doc:a, links: { org: org:o } }]
  members:
    - { object: org:o, subject: user:ann, role: staff }
    - { object: org:o, subject: user:ann, role: intern, expires: "2020-01-01T00:00:00Z" }
    - { object: doc:a, subject: user:ann }
tests:
  - name: an expired row doesn't keep the loss of the last live role from cascading
    steps:
      - write: { changes: [remove_member: { object: org:o, subject: user:ann, role: staff }] }
        expect: { ok: true }
      - check: { subject: user:ann, permission: read, resource: doc:a }
        expect: { allowed: false }
  - name: someone with no row and no role who leaves stays out once it opens
    steps:
      - write: { actor: user:bob, changes: [remove_member: { object: doc:a, subject: user:bob }] }
        expect: { ok: true }
      - write: { changes: [put_object: { object: doc:a, attributes: { open: true } }] }
        expect: { ok: true }
      - subjects: { resource: doc:a, permission: read, type: user }
        expect: { subjects: [user:ann] }
  - name: leaving an object that doesn't exist keeps nobody from creating it
    steps:
      - write: { actor: user:bob, changes: [remove_member: { object: doc:new, subject: user:bob }] }
        expect: { ok: true }
      - write: { actor: user:ann, changes: [put_object: { object: doc:new, links: { org: org:o } }] }
        expect: { ok: true }
