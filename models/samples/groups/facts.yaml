# Vic and Val are viewers at Acme. One group lets Vic edit a single dashboard, and another lets Val edit them all.
objects:
  - { object: user:root, attributes: { superadmin: true } }
  - { object: group:sales, links: { org: org:acme } }
  - { object: group:data, links: { org: org:acme } }
  - { object: dashboard:revenue, links: { org: org:acme } }
  - { object: dashboard:churn, links: { org: org:acme } }
  - { object: dataset:orders, links: { org: org:acme } }
members:
  - { object: org:acme, subject: user:ada, role: admin }
  - { object: org:acme, subject: user:val, role: viewer }
  - { object: org:acme, subject: user:vic, role: viewer }
  - { object: group:sales, subject: user:vic }
  - { object: group:data, subject: user:val }
grants:
  - { group: group:sales, permission: dashboard.edit, target: dashboard:revenue }
  - { group: group:data, permission: dashboard.edit } # no target: every dashboard at Acme
