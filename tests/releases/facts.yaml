objects:
  - object: doc:007
    attributes: { public: true, pages: 12, title: 'Zoë''s "plan"', tags: [plan, draft] }
    links: { org: org:acme, reviewers: [user:Ann, user:zoë] }
  - { object: team:design, links: { org: org:acme } }
members:
  - { object: doc:007, subject: user:ann, role: editor }
  - { object: doc:007, subject: user:bo, role: reader, extra: [share], expires: "2999-01-01T00:00:00.123456Z" }
  - { object: doc:007, subject: user:invited, role: editor, pending: true }
  - { object: doc:007, subject: user:lapsed, role: editor, expires: "2001-01-01T00:00:00Z" }
  - { object: doc:007, subject: user:removed, role: reader }
  - { object: team:design, subject: user:tim }
grants:
  - { group: team:design, permission: print }
  - { group: team:design, permission: edit, target: doc:007, expires: "2999-01-01T00:00:00Z" }
