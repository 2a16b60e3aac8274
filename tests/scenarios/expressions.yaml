# Three-valued logic, context, properties, lists, enums, and what is spelt like a number but is text.
model:
  postern: 1
  subjects: [user, service]
  types:
    user:
      attributes:
        clearance: { enum: [low, high, top], default: low }
        badge: string
        teams: list
    service: {}
    settings:
      attributes: { frozen: { type: bool, default: false } }
    label:
      attributes: { open: bool }
    doc:
      links:
        author: user
        labels: { type: label, many: true, inverse: docs }
      attributes:
        level: { enum: [low, high, top], default: low }
        pages: int
        draft: bool
        door: string
        audience: list
      permissions: [read, skim, print, enter, share, tag, untag, sign, edit, either, neither]
      allow:
        - { source: clearance, permissions: [read], if: subject.clearance >= level }
        - { source: short, permissions: [skim], if: pages <= 10 }
        - { source: office, permissions: [print], if: "context.net.zone in ['office', 'vpn']" }
        - { source: badge, permissions: [enter], if: subject.badge == door }
        - { source: audience, permissions: [share], if: "subject.teams.exists(t, t in audience)" }
        - { source: some_label, permissions: [tag], if: "labels.exists(l, l.open)" }
        - { source: all_labels, permissions: [untag], if: "labels.all(l, l.open)" }
        - { source: final, permissions: [sign], if: "!draft" }
        - { source: author, permissions: [edit], if: "has(author) ? author == subject : true" }
        - { source: logic, permissions: [either], if: draft || pages > 0 }
        - { source: logic, permissions: [neither], if: "!(draft && pages < 0)" }
      gates:
        - { permissions: [edit], if: "!settings('main').frozen", code: FROZEN, details: { retry: 60, say: [later] } }
facts:
  objects:
    - { object: user:bond, attributes: { clearance: top, badge: 007, teams: [no, 1e3] } }
    - { object: user:seven, attributes: { badge: 7 } }
    - { object: label:open, attributes: { open: yes } }
    - { object: label:shut, attributes: { open: false } }
    - object: doc:plan
      attributes: { level: high, pages: 010, draft: false, door: "007", audience: ["no"] }
      links: { author: user:bond, labels: [label:open, label:shut] }
    - { object: doc:vague, attributes: { pages: 11 }, links: { labels: [label:open, label:unknown] } }
tests:
  - name: enums compare by their order, and a subject with no such attribute is unknown
    steps:
      - subjects: { resource: doc:plan, permission: read, type: user }
        expect: { subjects: [user:bond] }
      - check: { subject: user:new, permission: read, resource: doc:vague }
        expect: { allowed: true, reason: rule, via: clearance }
      - check: { subject: service:cron, permission: read, resource: doc:vague }
        expect: { allowed: false }
  - name: an unquoted 007, no or 1e3 stays text in facts, properties and writes
    steps:
      - subjects: { resource: doc:plan, permission: enter, type: user }
        expect: { subjects: [user:bond] }
      - check: { subject: user:bond, permission: share, resource: doc:plan }
        expect: { allowed: true }
      - check: { subject: user:new, permission: enter, resource: doc:plan, subject_properties: { badge: 007 } }
        expect: { allowed: true }
      - check: { subject: user:bond, permission: share, resource: doc:new, resource_properties: { audience: ["1e3"] } }
        expect: { allowed: true }
      - write: { changes: [{ put_object: { object: doc:plan, attributes: { door: 7 } } }] }
        expect: { ok: true }
      - subjects: { resource: doc:plan, permission: enter, type: user }
        expect: { subjects: [user:seven] }
  - name: a value is the stored one, else the request's, else the default
    steps:
      - check: { subject: user:new, permission: read, resource: doc:plan, resource_properties: { level: low } }
        expect: { allowed: false }
      - check: { subject: user:new, permission: read, resource: doc:vague, resource_properties: { level: high } }
        expect: { allowed: false }
      - check: { subject: user:new, permission: read, resource: doc:plan, subject_properties: { clearance: high, x: 1 } }
        expect: { allowed: true }
      - check: { subject: user:new, permission: read, resource: doc:vague, subject_properties: { clearance: [low] } }
        expect: { allowed: false }
      - resources: { subject: user:new, permission: read, type: doc, subject_properties: { clearance: top }, page_size: 1 }
        expect: { resources: [doc:plan, doc:vague] }
  - name: checks that differ only in context have their own answers
    steps:
      - check: { subject: user:bond, permission: print, resource: doc:plan, context: { net: { zone: vpn } } }
        expect: { allowed: true, via: office }
      - check: { subject: user:bond, permission: print, resource: doc:plan, context: { net: { zone: cafe } } }
        expect: { allowed: false }
      - check: { subject: user:bond, permission: print, resource: doc:plan, context: { net: 5 } }
        expect: { allowed: false }
      - check: { subject: user:bond, permission: print, resource: doc:plan }
        expect: { allowed: false }
  - name: unknown passes no rule, negated or not, unless the other side settles it
    steps:
      - access: { subject: user:seven, resource: doc:vague }
        expect: { permissions: [edit, either, neither, read, tag] }
      - access: { subject: user:seven, resource: doc:plan }
        expect: { permissions: [either, neither, sign, skim, tag] }
      - access: { subject: service:cron, resource: doc:nowhere }
        expect: { permissions: [edit, untag] }
  - name: a write replaces a link's targets, and null clears a value
    steps:
      - write: { changes: [{ put_object: { object: doc:plan, links: { labels: [label:open], author: null } } }] }
        expect: { ok: true }
      - write: { changes: [{ put_object: { object: doc:plan, attributes: { level: null, draft: null } } }] }
        expect: { ok: true }
      - access: { subject: user:seven, resource: doc:plan }
        expect: { permissions: [edit, either, neither, read, skim, tag, untag] }
  - name: a gate can read a fixed object
    steps:
      - check: { subject: user:bond, permission: edit, resource: doc:plan }
        expect: { allowed: true, via: author, code: "", details: {} }
      - write: { changes: [{ put_object: { object: settings:main, attributes: { frozen: true } } }] }
        expect: { ok: true }
      - check: { subject: user:bond, permission: edit, resource: doc:plan }
        expect: { allowed: false, reason: gate, code: FROZEN, details: { retry: 60, say: [later] } }
  - name: what doesn't fit the model is an error
    steps:
      - check: { subject: user:bond, permission: read, resource: dock:plan }
        expect: { error: UNKNOWN_TYPE }
      - check: { subject: bond, permission: read, resource: doc:plan }
        expect: { error: INVALID }
      - check: { subject: label:open, permission: read, resource: doc:plan }
        expect: { error: INVALID }
      - resources: { subject: user:bond, permission: read, type: doc, page_size: 1001 }
        expect: { error: TOO_LARGE }
      - write: { changes: [{ put_object: { object: doc:plan, attributes: { pages: many } } }] }
        expect: { refused: INVALID }
      - write: { changes: [{ put_object: { object: doc:plan, attributes: { pages: 1.5 } } }] }
        expect: { refused: INVALID }
      - write: { changes: [{ put_object: { object: doc:plan, attributes: { level: middle } } }] }
        expect: { refused: INVALID }
      - write: { changes: [{ put_object: { object: doc:plan, attributes: { door: "a\0b" } } }] }
        expect: { refused: INVALID }
      - write: { changes: [{ put_object: { object: doc:plan, links: { author: label:open } } }] }
        expect: { refused: INVALID }
      - write: { changes: [{ put_object: { object: doc:plan, links: { author: [user:a, user:b] } } }] }
        expect: { refused: INVALID }
      - write: { changes: [{ put_object: { object: label:open, links: { docs: [doc:plan] } } }] }
        expect: { refused: INVALID }
      - write: { changes: [{ set_member: { object: doc:plan, subject: user:bond } }] }
        expect: { refused: INVALID }
