# Ada runs Acme. Vic views every dashboard, and edits dashboard 7 through a group.
objects:
  - { object: "group:editors", links: { org: "org:acme" } }
  - { object: "dashboard:7", links: { org: "org:acme" } }
  - { object: "dashboard:8", links: { org: "org:acme" } }
members:
  - { object: "org:acme", subject: "user:ada", role: admin }
  - { object: "org:acme", subject: "user:vic", role: viewer }
  - { object: "group:editors", subject: "user:vic" }
grants:
  - { group: "group:editors", permission: dashboard.edit, target: "dashboard:7" }
