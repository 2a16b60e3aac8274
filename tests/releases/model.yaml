# The model of the released stores. It has a use for every kind of fact.
postern: 1
tenant: org

types:
  user: {}

  org:
    permissions: [read]
    roles: { member: [read] }

  team:
    parent: org
    group: true
    roles: { member: [] }

  doc:
    parent: org
    links: { reviewers: { type: user, many: true } }
    attributes: { public: bool, pages: int, title: string, tags: list }
    permissions: [read, edit, share, print, review]
    ladder: [reader, editor]
    roles: { reader: [read], editor: [read, edit] }
    allow:
      - { source: public, permissions: [read], if: "public && pages == 12 && 'plan' in tags && !removed()" }
      - { source: reviewer, permissions: [review], if: subject in reviewers }
    manage: { members: can('edit'), sticky: true }
