# A type nested in itself, several roles at once, expiry, the reach of grants, and guards that read the request.
model:
  postern: 1
  types:
    user:
      attributes: { staff: { type: bool, default: false } }
    crew:
      group: true
      members: [user, crew]
      roles: { member: [] }
    squad:
      parent: folder
      group: true
      roles: { member: [] }
    folder:
      links: { within: folder }
      parent: within
      members: [user, crew]
      permissions: [read, write, audit]
      resolve: all
      roles:
        reader: [read]
        writer: [write]
      allow: [{ inherit: within }]
      manage:
        members: subject.staff && context.ticket != ''
facts:
  objects:
    - { object: folder:a, links: { within: folder:top } }
    - { object: folder:b, links: { within: folder:a } }
    - { object: folder:other, links: { within: folder:top } }
    - { object: folder:ping, links: { within: folder:pong } }
    - { object: folder:pong, links: { within: folder:ping } }
    - { object: squad:a, links: { folder: folder:a } }
  members:
    - { object: folder:a, subject: user:ann, role: reader }
    - { object: folder:a, subject: user:ann, role: writer }
    - { object: folder:top, subject: crew:outer, role: reader }
    - { object: crew:outer, subject: crew:inner }
    - { object: crew:outer, subject: crew:lapsed, expires: 2020-01-01 }
    - { object: crew:inner, subject: user:ivy, expires: 9999-12-31 }
    - { object: crew:inner, subject: user:pat, pending: true }
    - { object: crew:lapsed, subject: user:lou }
    - { object: squad:a, subject: user:sam }
    - { object: squad:adrift, subject: user:dru }
    - { object: folder:a, subject: "user:Ann", role: reader }
    - { object: folder:other, subject: "user:a:b #c|d", role: writer }
  grants:
    - { group: squad:a, permission: audit }
    - { group: squad:a, permission: read, target: folder:other }
    - { group: squad:adrift, permission: audit }
    - { group: crew:lapsed, permission: audit }
    - { group: crew:inner, permission: write, expires: "2020-01-01T00:00:00+02:00" }
tests:
  - name: a subject may hold several roles, and lose one of them
    steps:
      - access: { subject: user:ann, resource: folder:a }
        expect: { roles: [reader, writer], permissions: [read, write] }
      - write: { changes: [{ remove_member: { object: folder:a, subject: user:ann, role: writer } }] }
        expect: { ok: true }
      - access: { subject: user:ann, resource: folder:a }
        expect: { roles: [reader], permissions: [read] }
  - name: permissions flow down the tree and never up
    steps:
      - check: { subject: user:ann, permission: write, resource: folder:b }
        expect: { allowed: true, reason: role, role: writer, source: direct }
      - check: { subject: user:ann, permission: read, resource: folder:top }
        expect: { allowed: false, reason: no_permission }
  - name: a pending or expired row gives nothing, even on the way through a group
    steps:
      - subjects: { resource: folder:b, permission: read, type: user, page_size: 2 }
        expect: { subjects: [user:Ann, user:ann, user:ivy] }
      - check: { subject: user:ivy, permission: read, resource: folder:b }
        expect: { allowed: true, source: group, via: crew:outer }
      - check: { subject: user:ivy, permission: write, resource: folder:b }
        expect: { allowed: false }
  - name: ids are compared byte for byte
    steps:
      - check: { subject: user:Ann, permission: write, resource: folder:a }
        expect: { allowed: false }
      - subjects: { resource: folder:other, permission: write, type: user }
        expect: { subjects: ["user:a:b #c|d"] }
  - name: a grant reaches its group's parent and what is under it
    steps:
      - check: { subject: user:sam, permission: audit, resource: folder:a }
        expect: { allowed: true, reason: fallback_grant, via: squad:a }
      - check: { subject: user:sam, permission: audit, resource: folder:b }
        expect: { allowed: true }
      - access: { subject: user:sam, resource: folder:other }
        expect: { permissions: [] }
  - name: a group with no parent type reaches everything, and one with no parent link nothing
    steps:
      - check: { subject: user:lou, permission: audit, resource: folder:anywhere }
        expect: { allowed: true, reason: fallback_grant }
      - check: { subject: user:dru, permission: audit, resource: folder:a }
        expect: { allowed: false }
  - name: a cycle of links fails the request, and a write can't make one
    steps:
      - check: { subject: user:ann, permission: read, resource: folder:ping }
        expect: { error: TOO_DEEP }
      - write: { changes: [{ put_object: { object: folder:top, links: { within: folder:b } } }] }
        expect: { refused: LINK_CYCLE }
  - name: deleting a folder takes everything under it
    steps:
      - write: { changes: [{ delete_object: { object: folder:a } }, { delete_object: { object: folder:ping } }] }
        expect: { ok: true }
      - resources: { subject: user:ivy, permission: read, type: folder }
        expect: { resources: [folder:other, folder:top] }
      - write: { changes: [{ put_object: { object: squad:a, links: { folder: folder:top } } }] }
        expect: { ok: true }
      - check: { subject: user:sam, permission: audit, resource: folder:top }
        expect: { allowed: false }
  - name: a guard reads the actor's properties and the context
    steps:
      - write:
          actor: user:kim
          actor_properties: { staff: true }
          changes: &add [{ set_member: { object: folder:b, subject: user:new, role: reader } }]
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:kim, context: { ticket: T-1 }, changes: *add }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:kim, actor_properties: { staff: true }, context: { ticket: T-1 }, changes: *add }
        expect: { ok: true }
      - write: { changes: *add }
        expect: { ok: true }
  - name: a member or a grant must fit the model
    steps:
      - write: { changes: [{ set_member: { object: folder:a, subject: user:new } }] }
        expect: { refused: INVALID }
      - write: { changes: [{ set_member: { object: folder:a, subject: squad:a, role: reader } }] }
        expect: { refused: INVALID }
      - write: { changes: [{ set_member: { object: folder:a, subject: user:new, role: reader, extra: ["*"] } }] }
        expect: { refused: INVALID }
      - write: { changes: [{ add_grant: { group: folder:a, permission: read } }] }
        expect: { refused: INVALID }
      - write: { changes: [{ add_grant: { group: crew:inner, permission: read, target: crew:outer } }] }
        expect: { refused: INVALID }
