# What every write does and keeps to, the service's too: deletion, removal, holders, cycles and invariants.
model:
  postern: 1
  types:
    user: {}
    org:
      permissions: [view]
      ladder: [member, owner]
      members: [user, team]
      roles: { member: [view], owner: [view] }
      manage: { keep: owner, cascade: true, default_role: member }
    team:
      parent: org
      group: true
      members: [user, team]
      roles: { member: [] }
    space:
      parent: org
      attributes: { outsiders: { type: bool, default: true } }
      permissions: [view, manage]
      ladder: [guest, member, admin, owner]
      roles: { guest: [view], member: [view], admin: ["*"], owner: ["*"] }
      derive: [direct, { source: org, role: owner, if: "!removed() && org.has_role('owner')" }]
      manage: { members: can('manage'), sticky: true, keep: owner }
      invariants:
        - { code: INSIDER, roles: [guest], must: "!org.assigned()" }
        - { code: CLOSED, roles: [guest], must: outsiders }
        - { code: OUTSIDER, roles: [member, admin, owner], skip_pending: true, must: org.assigned() }
    page:
      parent: space
      roles: { author: [] }
      invariants: [{ code: BANNED, members: user, must: "!space.removed()" }]
    folder:
      parent: within
      links: { within: { type: folder, inverse: children }, see_also: { type: folder, many: true }, after: folder }
      attributes: { sealed: { type: bool, default: false } }
      permissions: [view, edit]
      resolve: all
      roles: { viewer: [view], editor: [edit] }
      allow: [inherit: within]
      manage: { cascade: true }
      invariants:
        - { code: UNSEALED_CHILD, must: "!sealed || children.all(c, c.sealed)" }
facts:
  objects:
    - { object: team:outer, links: { org: org:a } }
    - { object: team:inner, links: { org: org:a } }
    - { object: space:s, links: { org: org:a } }
    - { object: space:far, links: { org: org:b } }
    - { object: folder:mid, links: { within: folder:top } }
    - { object: folder:low, links: { within: folder:mid, after: folder:mid } }
  members:
    - { object: org:a, subject: user:olga, role: owner }
    - { object: org:a, subject: user:mia, role: member }
    - { object: org:a, subject: user:ada, role: member }
    - { object: org:a, subject: user:sol, role: member }
    - { object: org:a, subject: team:outer, role: member }
    - { object: org:b, subject: user:mia, role: member }
    - { object: team:inner, subject: user:mia }
    - { object: space:s, subject: user:sol, role: owner }
    - { object: space:s, subject: user:ada, role: admin }
    - { object: space:s, subject: user:mia, role: member }
    - { object: space:s, subject: user:gus, role: guest }
    - { object: space:s, subject: user:stray, role: member }
    - { object: space:far, subject: user:mia, role: member }
    - { object: folder:top, subject: user:fay, role: viewer }
    - { object: folder:top, subject: user:fay, role: editor }
    - { object: folder:low, subject: user:fay, role: editor }
  grants:
    - { group: team:inner, permission: manage, target: space:s }
tests:
  - name: the last holder can't be removed, lowered, suspended, limited or deleted
    steps:
      - write: { changes: [remove_member: { object: org:a, subject: user:olga }] }
        expect: { refused: LAST_HOLDER }
      - write: { actor: user:olga, changes: [remove_member: { object: org:a, subject: user:olga }] }
        expect: { refused: LAST_HOLDER }
      - write: { changes: [set_member: { object: org:a, subject: user:olga }] }
        expect: { refused: LAST_HOLDER }
      - write: { changes: [set_member: { object: org:a, subject: user:olga, role: owner, pending: true }] }
        expect: { refused: LAST_HOLDER }
      - write: { changes: [set_member: { object: org:a, subject: user:olga, role: owner, expires: 2999-01-01T00:00:00Z }] }
        expect: { refused: LAST_HOLDER }
      - write: { changes: [delete_object: { object: user:olga }] }
        expect: { refused: LAST_HOLDER }
      - write: { changes: [set_member: { object: org:a, subject: user:olga, role: owner, extra: [view] }] }
        expect: { ok: true }
  - name: only a direct, live, lasting holder can take over, in the same write if need be
    steps:
      - write:
          changes:
            - set_member: { object: org:a, subject: team:outer, role: owner }
            - set_member: { object: org:a, subject: user:x, role: owner, pending: true }
            - set_member: { object: org:a, subject: user:y, role: owner, expires: 2999-01-01T00:00:00Z }
        expect: { ok: true }
      - write: { changes: [&retire { remove_member: { object: org:a, subject: user:olga } }] }
        expect: { refused: LAST_HOLDER }
      - write: { changes: [*retire, accept_member: { object: org:a, subject: user:x }] }
        expect: { ok: true }
  - name: two holders can't both go in one write
    steps:
      - write: { changes: [set_member: { object: org:a, subject: user:mia, role: owner }] }
        expect: { ok: true }
      - write: { changes: [*retire, remove_member: { object: org:a, subject: user:mia }] }
        expect: { refused: LAST_HOLDER }
  - name: an object that never had a holder loses none
    steps:
      - write: { changes: [remove_member: { object: org:b, subject: user:mia }] }
        expect: { ok: true }
  - name: a cascade takes the rows under the object and no others, and keeps holders there
    steps:
      - write: { changes: [remove_member: { object: org:a, subject: user:mia }] }
        expect: { ok: true }
      - resources: { subject: user:mia, permission: view, type: space }
        expect: { resources: [space:far] }
      - check: { subject: user:mia, permission: manage, resource: space:s }
        expect: { allowed: false }
      - write: { changes: [remove_member: { object: org:a, subject: user:sol }] }
        expect: { refused: LAST_HOLDER }
  - name: of several roles one can go alone, and the cascade waits for the last
    steps:
      - write: { changes: [remove_member: { object: folder:top, subject: user:fay, role: editor }] }
        expect: { ok: true }
      - resources: { subject: user:fay, permission: edit, type: folder }
        expect: { resources: [folder:low] }
      - write: { changes: [set_member: { object: folder:top, subject: user:fay, role: editor }] }
        expect: { ok: true }
      - access: { subject: user:fay, resource: folder:top }
        expect: { roles: [editor, viewer] }
      - write: { changes: [remove_member: { object: folder:top, subject: user:fay }] }
        expect: { ok: true }
      - access: { subject: user:fay, resource: folder:low }
        expect: { permissions: [] }
  - name: a sticky removal ends a derived role, and lifting it needs that rank
    steps:
      - write: { actor: user:ada, changes: [remove_member: &olga { object: space:s, subject: user:olga }] }
        expect: { refused: ABOVE_OWN_ROLE }
      - write: { actor: user:sol, changes: [remove_member: *olga, remove_member: *olga] }
        expect: { ok: true }
      - access: { subject: user:olga, resource: space:s }
        expect: { role: "" }
      - write: { actor: user:olga, changes: [restore_member: *olga] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:ada, changes: [restore_member: *olga] }
        expect: { refused: ABOVE_OWN_ROLE }
      - write: { actor: user:sol, changes: [restore_member: *olga, restore_member: *olga] }
        expect: { ok: true }
      - access: { subject: user:olga, resource: space:s }
        expect: { role: owner, source: org }
      - write: { actor: user:olga, changes: [remove_member: *olga] }
        expect: { ok: true }
      - access: { subject: user:olga, resource: space:s }
        expect: { role: "" }
  - name: a deletion leaves no row for a namesake to inherit
    steps:
      - write: { changes: [remove_member: *olga] }
        expect: { ok: true }
      - write: { changes: [delete_object: { object: space:s }, delete_object: { object: space:s }] }
        expect: { ok: true }
      - write: { changes: [put_object: { object: space:s, links: { org: org:a } }] }
        expect: { ok: true }
      - subjects: { resource: space:s, permission: manage, type: user }
        expect: { subjects: [user:olga] }
  - name: a deletion takes everything under the object, unless a survivor links to it
    steps:
      - write: { changes: [put_object: { object: folder:other, links: { see_also: [folder:low] } }] }
        expect: { ok: true }
      - write: { changes: [delete_object: { object: folder:mid }] }
        expect: { refused: IN_USE }
      - write: { changes: [delete_object: { object: folder:mid }, put_object: { object: folder:other, links: { see_also: [] } }] }
        expect: { ok: true }
      - resources: { subject: user:fay, permission: edit, type: folder }
        expect: { resources: [folder:top] }
  - name: what has moved out earlier in the write survives, and what has moved in goes
    steps:
      - write:
          changes:
            - put_object: { object: folder:low, links: { within: folder:top, after: null } }
            - put_object: { object: folder:new, links: { within: folder:mid } }
            - set_member: { object: folder:new, subject: user:fay, role: viewer }
            - delete_object: { object: folder:mid }
        expect: { ok: true }
      - resources: { subject: user:fay, permission: view, type: folder }
        expect: { resources: [folder:low, folder:top] }
  - name: a single link can't form a cycle, though a many link, two links or groups can
    steps:
      - write: { changes: [put_object: { object: folder:top, links: { within: folder:top } }] }
        expect: { refused: LINK_CYCLE }
      - write: { changes: [&invert { put_object: { object: folder:top, links: { within: folder:low } } }] }
        expect: { refused: LINK_CYCLE }
      - write: { changes: [put_object: { object: folder:mid, links: { after: folder:low } }] }
        expect: { refused: LINK_CYCLE }
      - write:
          changes:
            - put_object: { object: folder:p, links: { within: folder:q } }
            - put_object: { object: folder:q, links: { within: folder:p } }
        expect: { refused: LINK_CYCLE }
      - write:
          changes:
            - put_object: { object: folder:top, links: { see_also: [folder:top], after: folder:mid } }
            - set_member: { object: team:outer, subject: team:inner }
            - set_member: { object: team:inner, subject: team:outer }
        expect: { ok: true }
      - write: { changes: [*invert, put_object: { object: folder:low, links: { within: null } }] }
        expect: { ok: true }
  - name: an invariant of rows holds from every side
    steps:
      - write: { changes: [set_member: { object: space:s, subject: user:mia, role: guest }] }
        expect: { refused: INSIDER }
      - write: { changes: [set_member: { object: org:a, subject: user:gus }] }
        expect: { refused: INSIDER }
      - write: { changes: [set_member: { object: team:inner, subject: user:gus }] }
        expect: { ok: true }
      - write: { changes: [set_member: { object: team:outer, subject: team:inner }] }
        expect: { refused: INSIDER }
      - write: { changes: [set_member: { object: org:a, subject: team:inner }] }
        expect: { refused: INSIDER }
      - write: { changes: [put_object: { object: space:s, attributes: { outsiders: false } }] }
        expect: { refused: CLOSED }
      - write: { changes: [put_object: { object: space:s, links: { org: org:b } }] }
        expect: { refused: OUTSIDER }
      - write: { changes: [set_member: { object: org:a, subject: user:gus }, set_member: { object: space:s, subject: user:gus, role: member }] }
        expect: { ok: true }
  - name: a removal can break an invariant, and be the reason for one
    steps:
      - write: { changes: [put_object: { object: page:p, links: { space: space:s } }, set_member: &page { object: page:p, subject: user:mia }] }
        expect: { ok: true }
      - write: { changes: [&ban { remove_member: { object: space:s, subject: user:mia } }] }
        expect: { refused: BANNED }
      - write: { changes: [*ban, remove_member: *page] }
        expect: { ok: true }
      - write: { changes: [set_member: *page] }
        expect: { refused: BANNED }
  - name: skip_pending waits for the acceptance, and an expired row binds nothing
    steps:
      - write: { changes: [set_member: { object: space:s, subject: user:mia, role: guest, pending: true }] }
        expect: { refused: INSIDER }
      - write: { changes: [set_member: { object: space:s, subject: user:mia, role: guest, expires: 2001-01-01T00:00:00Z }] }
        expect: { ok: true }
      - write: { changes: [set_member: { object: space:s, subject: user:x, role: member, pending: true }] }
        expect: { ok: true }
      - write: { actor: user:x, changes: [accept_member: { object: space:s, subject: user:x }] }
        expect: { refused: OUTSIDER }
      - write: { changes: [set_member: { object: team:outer, subject: user:x }, accept_member: { object: space:s, subject: user:x }] }
        expect: { ok: true }
      - write: { changes: [delete_object: { object: team:outer }] }
        expect: { refused: OUTSIDER }
  - name: an old violation blocks nothing, and excuses no new one
    steps:
      - write: { changes: [set_member: { object: space:s, subject: user:stray, role: admin }] }
        expect: { ok: true }
      - write: { changes: [set_member: { object: space:s, subject: user:x, role: member }] }
        expect: { refused: OUTSIDER }
      - write: { changes: [remove_member: { object: space:s, subject: user:stray }] }
        expect: { ok: true }
      - write: { changes: [set_member: { object: space:s, subject: user:stray, role: member }] }
        expect: { refused: OUTSIDER }
  - name: an invariant of an object holds through an inverse, and unknown doesn't pass
    steps:
      - write: { changes: [&seal { put_object: { object: folder:mid, attributes: { sealed: true } } }] }
        expect: { refused: UNSEALED_CHILD }
      - write: { changes: [*seal, put_object: { object: folder:low, attributes: { sealed: true } }] }
        expect: { ok: true }
      - write: { changes: [put_object: { object: folder:low, attributes: { sealed: null } }] }
        expect: { refused: UNSEALED_CHILD }
      - write: { changes: [put_object: { object: folder:new, links: { within: folder:low } }] }
        expect: { refused: UNSEALED_CHILD }
      - write: { changes: [set_member: { object: space:orphan, subject: user:x, role: guest }] }
        expect: { refused: INSIDER }
