# Cal made an invoice. Fay has the finance role, which this workspace defined for itself.
objects:
  - { object: role:finance, links: { workspace: workspace:acme } }
  - { object: invoice:1001, links: { workspace: workspace:acme, creator: user:cal } }
  - { object: ledger_entry:1, links: { workspace: workspace:acme } }
members:
  - { object: workspace:acme, subject: user:ada, role: admin }
  - { object: workspace:acme, subject: user:cal, role: member }
  - { object: workspace:acme, subject: user:fay, role: member }
  - { object: role:finance, subject: user:fay }
grants:
  - { group: role:finance, permission: finance:create }
  - { group: role:finance, permission: finance:view }
