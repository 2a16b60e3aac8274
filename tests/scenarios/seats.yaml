model:
  postern: 1
  types:
    user: {}
    account: {}
    team: { group: true, members: [user, team], roles: { member: [] } }
    space:
      links: { account: account }
      members: [user, team]
      ladder: [guest, member, admin]
      roles: { guest: [], member: [], admin: [] }
      derive: [direct, groups, { source: everyone, role: member }]
      seats: { roles: [member, admin], pool: account }
facts:
  objects:
    - { object: space:a, links: { account: account:1 } }
    - { object: space:b, links: { account: account:1 } }
    - { object: space:c, links: { account: account:2 } }
  members:
    - { object: team:outer, subject: team:inner }
    - { object: team:outer, subject: user:ann }
    - { object: team:inner, subject: team:outer }
    - { object: team:inner, subject: user:bob }
    - { object: team:inner, subject: user:soon, pending: true }
    - { object: team:inner, subject: user:gone, expires: 2001-01-01T00:00:00Z }
    - { object: space:a, subject: team:outer, role: member }
    - { object: space:a, subject: user:ann, role: admin }
    - { object: space:a, subject: user:bob, role: guest }
    - { object: space:a, subject: user:gus, role: guest }
    - { object: space:a, subject: user:old, role: admin, expires: 2001-01-01T00:00:00Z }
    - { object: space:b, subject: user:ann, role: member }
    - { object: space:b, subject: user:inv, role: member, pending: true }
    - { object: space:b, subject: user:free, role: guest, pending: true }
    - { object: space:b, subject: user:late, role: member, pending: true, expires: 2001-01-01T00:00:00Z }
    - { object: space:c, subject: user:cy, role: admin }
tests:
  - name: each person counts once, at their highest live stored role
    steps:
      - seats: { object: space:a }
        expect: { used: 2, pending: 0, by_role: { admin: 1, member: 1, guest: 1 } }
  - name: a billable invitation is pending until it is accepted
    steps:
      - seats: { object: space:b }
        expect: { used: 1, pending: 1, by_role: { member: 1 } }
      - write: { changes: [accept_member: { object: space:b, subject: user:inv }] }
        expect: { ok: true }
      - seats: { object: space:b }
        expect: { used: 2, pending: 0 }
  - name: an invitation counts though its subject has a seat through a group
    steps:
      - write: { changes: [set_member: { object: space:a, subject: user:bob, role: admin, pending: true }] }
        expect: { ok: true }
      - seats: { object: space:a }
        expect: { used: 2, pending: 1 }
  - name: a pool sums its objects and counts distinct people
    steps:
      - seats: { object: space:b }
        expect: { pool: { used: 3, pending: 1, people: 2 } }
      - write: { changes: [put_object: { object: space:a, links: { account: account:2 } }] }
        expect: { ok: true }
      - seats: { object: space:c }
        expect: { used: 1, pool: { used: 3, pending: 0, people: 3 } }
  - name: an object that no fact names has no seats and no pool
    steps:
      - seats: { object: space:none }
        expect: { used: 0, pending: 0, by_role: [], pool: "" }
      - seats: { object: spaces:a }
        expect: { error: UNKNOWN_TYPE }
