# Every `manage` key that guards an actor's change.
model:
  postern: 1
  types:
    user:
      attributes: { staff: { type: bool, default: false } }
    plan: {}
    org:
      permissions: [view, invite, manage, export, pay]
      ladder: [guest, member, admin, owner]
      aliases: { viewer: guest, boss: owner }
      members: [user, team]
      roles: { guest: [view], member: [view, invite], admin: [view, invite, manage, export], owner: ["*"] }
      derive: [direct, groups, { source: staff, role: owner, if: subject.staff }]
      manage:
        create: context.signup == true
        creator: owner
        invite: can('invite')
        members: can('manage')
        default_role: member
    team:
      parent: org
      group: true
      roles: { member: [] }
      manage: { members: org.can('manage'), grants: org.has_role('owner') }
    doc:
      parent: org
      links: { plan: plan, author: user, readers: { type: user, many: true } }
      attributes: { title: string, locked: { type: bool, default: false } }
      permissions: [read, edit, purge]
      ladder: [reader, editor]
      roles: { reader: [read], editor: [read, edit] }
      allow:
        - { source: listed, permissions: [read], if: subject in readers }
        - { source: planned, permissions: [purge], if: has(plan) && org.has_role('owner') }
      manage:
        create: org.can('invite') && author == subject && !locked && !has(plan)
        creator: editor
        update: can('edit')
        attributes: { locked: org.can('manage'), plan: subject.staff, readers: can('edit'), org: can('edit') }
        delete: can('edit') && !locked
        members: org.can('manage')
        ranked: false
facts:
  objects:
    - { object: user:sam, attributes: { staff: true } }
    - { object: team:t, links: { org: org:a } }
    - { object: doc:d, attributes: { title: Plans }, links: { org: org:a, author: user:mia } }
  members:
    - { object: org:a, subject: user:olga, role: owner }
    - { object: org:a, subject: user:ada, role: admin }
    - { object: org:a, subject: user:mia, role: member }
    - { object: org:a, subject: user:gus, role: guest, extra: [pay] }
    - { object: org:a, subject: user:tem, role: admin, expires: 2999-01-01T00:00:00Z }
    - { object: org:a, subject: user:old, role: owner, expires: 2001-01-01T00:00:00Z }
    - { object: org:a, subject: user:heir, role: owner, pending: true }
    - { object: org:a, subject: user:late, role: member, pending: true, expires: 2001-01-01T00:00:00Z }
    - { object: org:b, subject: user:mia, role: member }
    - { object: org:c, subject: user:cy, role: owner }
    - { object: team:t, subject: user:tim }
    - { object: doc:d, subject: user:mia, role: editor }
    - { object: doc:d, subject: user:gus, role: editor }
  grants:
    - { group: team:t, permission: read, target: doc:granted }
tests:
  - name: create sees the proposal, and the creator gets their role
    steps:
      - write: { actor: user:mia, changes: [put_object: { object: doc:n, links: { org: org:c, author: user:mia } }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:mia, changes: [put_object: { object: doc:n, links: { org: org:a, author: user:ada } }] }
        expect: { refused: NOT_PERMITTED }
      - write: &create { actor: user:mia, changes: [put_object: { object: doc:n, links: { org: org:a, author: user:mia } }] }
        expect: { ok: true }
      - write: *create
        expect: { ok: true }
      - subjects: { resource: doc:n, permission: edit, type: user }
        expect: { subjects: [user:mia] }
  - name: a creation split over two changes is judged whole
    steps:
      - write:
          actor: user:mia
          changes:
            - put_object: { object: doc:n, links: { org: org:a, author: user:mia } }
            - put_object: { object: doc:n, attributes: { locked: true } }
        expect: { refused: NOT_PERMITTED }
  - name: an object that any fact names isn't new
    steps:
      - write: { actor: user:mia, changes: [put_object: { object: doc:granted, links: { org: org:a, author: user:mia } }] }
        expect: { refused: NOT_PERMITTED }
      - write: { changes: [put_object: { object: doc:d, links: { org: org:linked } }] }
        expect: { ok: true }
      - write: { actor: user:x, context: { signup: true }, changes: [put_object: { object: org:linked }, put_object: { object: org:c }] }
        expect: { ok: true }
      - resources: { subject: user:x, permission: view, type: org }
        expect: { resources: [] }
  - name: a guard reads the write's context and the actor's properties
    steps:
      - write: { actor: user:x, changes: [put_object: { object: org:new }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:x, context: { signup: true }, changes: [put_object: { object: org:new }] }
        expect: { ok: true }
      - access: { subject: user:x, resource: org:new }
        expect: { role: owner, source: direct }
      - write: { actor: user:y, actor_properties: { staff: true }, changes: [remove_member: { object: org:a, subject: user:olga }] }
        expect: { ok: true }
  - name: guards see the facts as they were before the write
    steps:
      - write:
          actor: user:x
          context: { signup: true }
          changes: [put_object: { object: org:new }, set_member: { object: org:new, subject: user:y }]
        expect: { refused: NOT_PERMITTED }
      - write:
          actor: user:ada
          changes: [remove_member: { object: org:a, subject: user:ada }, remove_member: { object: org:a, subject: user:mia }]
        expect: { ok: true }
      - subjects: { resource: org:a, permission: invite, type: user }
        expect: { subjects: [user:olga, user:sam, user:tem] }
  - name: with no expression, only the service may
    steps:
      - write: { actor: user:x, changes: [put_object: { object: user:x, attributes: { staff: true } }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:mia, changes: [put_object: { object: user:mia, attributes: { staff: true } }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:olga, changes: [delete_object: { object: team:t }] }
        expect: { refused: NOT_PERMITTED }
      - write: { changes: [delete_object: { object: team:t }] }
        expect: { ok: true }
  - name: each value that changes passes its own expression, else update
    steps:
      - write: { actor: user:gus, changes: [put_object: { object: doc:d, attributes: { title: New } }] }
        expect: { ok: true }
      - write: { actor: user:gus, changes: [put_object: { object: doc:d, attributes: { locked: true } }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:ada, changes: [put_object: { object: doc:d, attributes: { locked: true, title: Mine } }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:ada, changes: [put_object: { object: doc:d, attributes: { locked: true, title: New } }] }
        expect: { ok: true }
      - write: { actor: user:gus, changes: [put_object: { object: doc:d, attributes: { locked: null } }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:gus, changes: [delete_object: { object: doc:d }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:ada, changes: [put_object: { object: doc:d, attributes: { locked: null } }] }
        expect: { ok: true }
      - write: { actor: user:gus, changes: [delete_object: { object: doc:d }] }
        expect: { ok: true }
  - name: a move passes create as well
    steps:
      - write: { actor: user:mia, changes: [put_object: { object: doc:d, links: { org: org:c } }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:mia, changes: [put_object: { object: doc:d, links: { org: null } }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:mia, changes: [put_object: { object: doc:d, links: { org: org:b } }] }
        expect: { ok: true }
  - name: a link with no expression of its own passes create, and one with its own doesn't
    steps:
      - write: { actor: user:mia, changes: [put_object: { object: doc:d, links: { author: user:ada } }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:sam, changes: [put_object: { object: doc:d, links: { plan: plan:gold } }] }
        expect: { ok: true }
      - check: { subject: user:olga, permission: purge, resource: doc:d }
        expect: { allowed: true }
  - name: a list replaces the targets of a link, and leaves the other links
    steps:
      - write: { actor: user:gus, changes: [put_object: { object: doc:d, links: { readers: [user:p, user:q, user:p] } }] }
        expect: { ok: true }
      - write: { actor: user:gus, changes: [put_object: { object: doc:d, links: { readers: [user:q, user:r] } }] }
        expect: { ok: true }
      - subjects: { resource: doc:d, permission: read, type: user }
        expect: { subjects: [user:gus, user:mia, user:q, user:r] }
      - write: { actor: user:ada, changes: [remove_member: { object: doc:d, subject: user:gus }] }
        expect: { ok: true }
  - name: an actor can't delete an object and make another in its place
    steps:
      - write:
          actor: user:gus
          changes: [delete_object: { object: doc:d }, put_object: { object: doc:d, attributes: { title: Mine } }]
        expect: { refused: NOT_PERMITTED }
  - name: invite guards a first row, and members every later change
    steps:
      - write: { actor: user:gus, changes: [set_member: { object: org:a, subject: user:x, role: guest }] }
        expect: { refused: NOT_PERMITTED }
      - write: &invite { actor: user:mia, changes: [set_member: { object: org:a, subject: user:x, pending: true }] }
        expect: { ok: true }
      - write: *invite
        expect: { ok: true }
      - write: { actor: user:mia, changes: [set_member: { object: org:a, subject: user:x, role: guest, pending: true }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:mia, changes: [remove_member: { object: org:a, subject: user:gus }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:mia, changes: [set_member: { object: org:a, subject: user:old, role: guest }] }
        expect: { ok: true }
  - name: only the invited accept, and only while the invitation lasts
    steps:
      - access: { subject: user:heir, resource: org:a }
        expect: { role: "" }
      - write: { actor: user:olga, changes: [accept_member: { object: org:a, subject: user:heir }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:olga, changes: [set_member: { object: org:a, subject: user:heir, role: owner }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:heir, changes: [set_member: { object: org:a, subject: user:heir, role: owner }] }
        expect: { refused: NOT_PERMITTED }
      - write: &accept { actor: user:heir, changes: [accept_member: { object: org:a, subject: user:heir }] }
        expect: { ok: true }
      - write: *accept
        expect: { ok: true }
      - access: { subject: user:heir, resource: org:a }
        expect: { role: owner }
      - write: { actor: user:late, changes: [accept_member: { object: org:a, subject: user:late }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:x, changes: [accept_member: { object: org:a, subject: user:x }] }
        expect: { refused: NOT_PERMITTED }
  - name: anyone may leave, or decline
    steps:
      - write: &leave { actor: user:gus, changes: [remove_member: { object: org:a, subject: user:gus }] }
        expect: { ok: true }
      - write: *leave
        expect: { ok: true }
      - access: { subject: user:gus, resource: org:a }
        expect: { permissions: [] }
      - write: { actor: user:heir, changes: [remove_member: { object: org:a, subject: user:heir }] }
        expect: { ok: true }
      - write: { actor: user:heir, changes: [accept_member: { object: org:a, subject: user:heir }] }
        expect: { refused: NOT_PERMITTED }
  - name: nobody gives a role above their own, under any name
    steps:
      - write: { actor: user:ada, changes: [set_member: { object: org:a, subject: user:x, role: boss }] }
        expect: { refused: ABOVE_OWN_ROLE }
      - write: { actor: user:ada, changes: [set_member: { object: org:a, subject: team:t, role: owner }] }
        expect: { refused: ABOVE_OWN_ROLE }
      - write: { actor: user:mia, changes: [set_member: { object: org:a, subject: user:x, role: admin, pending: true }] }
        expect: { refused: ABOVE_OWN_ROLE }
      - write:
          actor: user:ada
          changes:
            - set_member: { object: org:a, subject: user:mia, role: admin }
            - set_member: { object: org:a, subject: user:tem, role: viewer }
        expect: { ok: true }
      - access: { subject: user:tem, resource: org:a }
        expect: { roles: [guest] }
  - name: nobody touches someone above them, whether stored, invited, derived or through a group
    steps:
      - write: { actor: user:ada, changes: [remove_member: { object: org:a, subject: user:olga }] }
        expect: { refused: ABOVE_OWN_ROLE }
      - write: { actor: user:ada, changes: [remove_member: { object: org:a, subject: user:heir }] }
        expect: { refused: ABOVE_OWN_ROLE }
      - write: { actor: user:ada, changes: [set_member: { object: org:a, subject: user:sam, role: guest }] }
        expect: { refused: ABOVE_OWN_ROLE }
      - write: { actor: user:olga, changes: [set_member: { object: org:a, subject: team:t, role: owner }] }
        expect: { ok: true }
      - write: { actor: user:ada, changes: [set_member: { object: org:a, subject: user:tim, role: guest }] }
        expect: { refused: ABOVE_OWN_ROLE }
      - write: { actor: user:ada, changes: [remove_member: { object: org:a, subject: team:t }] }
        expect: { refused: ABOVE_OWN_ROLE }
      - write: { actor: user:ada, changes: [remove_member: { object: org:a, subject: user:old }] }
        expect: { ok: true }
  - name: an actor must hold each extra that they add, ranked or not
    steps:
      - write: { actor: user:ada, changes: [set_member: { object: org:a, subject: user:mia, extra: [export, pay] }] }
        expect: { refused: ABOVE_OWN_ROLE }
      - write: { actor: user:ada, changes: [set_member: { object: org:a, subject: user:gus, extra: [export, pay] }] }
        expect: { ok: true }
      - access: { subject: user:gus, resource: org:a }
        expect: { role: member, permissions: [export, invite, pay, view] }
      - write: { actor: user:ada, changes: [set_member: { object: doc:d, subject: user:x, role: reader, extra: [edit] }] }
        expect: { refused: ABOVE_OWN_ROLE }
      - write: { actor: user:ada, changes: [set_member: { object: doc:d, subject: user:x, role: editor }] }
        expect: { ok: true }
  - name: a role that expires can't be made to last by its holder
    steps:
      - write: { actor: user:tem, changes: [set_member: { object: org:a, subject: user:tem, role: admin }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:tem, changes: [set_member: { object: team:t, subject: user:tem }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:tem, changes: [set_member: { object: team:t, subject: user:tem, expires: 2999-01-01T00:00:00Z }] }
        expect: { ok: true }
      - write: { actor: user:ada, changes: [set_member: { object: org:a, subject: user:tem, role: admin }] }
        expect: { ok: true }
  - name: grants have their own guard, and one with no target is a row apart
    steps:
      - write: { actor: user:ada, changes: [add_grant: &all { group: team:t, permission: edit }] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:olga, changes: [add_grant: *all, add_grant: *all, add_grant: &one { group: team:t, permission: edit, target: doc:d }] }
        expect: { ok: true }
      - write: { actor: user:ada, changes: [remove_grant: *one] }
        expect: { refused: NOT_PERMITTED }
      - write: { actor: user:olga, changes: [remove_grant: *one, remove_grant: *one] }
        expect: { ok: true }
      - check: { subject: user:tim, permission: edit, resource: doc:d }
        expect: { reason: fallback_grant }
      - write: { actor: user:olga, changes: [add_grant: { group: team:t, permission: edit, expires: 2001-01-01T00:00:00Z }] }
        expect: { ok: true }
      - check: { subject: user:tim, permission: edit, resource: doc:d }
        expect: { allowed: false }
  - name: a change that doesn't fit the model is invalid
    steps:
      - write: { changes: [put_object: { object: docs:d }] }
        expect: { refused: INVALID }
      - write: { changes: [put_object: { object: doc:d, attributes: { titel: x } }] }
        expect: { refused: INVALID }
      - write: { changes: [put_object: { object: doc:d, attributes: { locked: 7 } }] }
        expect: { refused: INVALID }
      - write: { changes: [put_object: { object: doc:d, links: { org: user:x } }] }
        expect: { refused: INVALID }
      - write: { changes: [put_object: { object: doc:d, links: { org: [org:a, org:b] } }] }
        expect: { refused: INVALID }
      - write: { changes: [set_member: { object: doc:d, subject: user:x }] }
        expect: { refused: INVALID }
      - write: { changes: [set_member: { object: doc:d, subject: team:t, role: reader }] }
        expect: { refused: INVALID }
      - write: { changes: [set_member: { object: org:a, subject: user:x, role: king }] }
        expect: { refused: INVALID }
      - write: { changes: [set_member: { object: org:a, subject: user:x, extra: ["*"] }] }
        expect: { refused: INVALID }
      - write: { changes: [add_grant: { group: org:a, permission: view }] }
        expect: { refused: INVALID }
      - write: { changes: [add_grant: { group: team:t, permission: pay, target: doc:d }] }
        expect: { refused: INVALID }
      - write: { actor: team:t, changes: [remove_member: { object: org:a, subject: team:t }] }
        expect: { refused: INVALID }
