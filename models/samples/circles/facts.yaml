# Acme's chart is company > product > design. Pam leads product, and Dan is in design.
objects:
  - { object: org:acme, attributes: { governance: agile } }
  - { object: role:company, links: { org: org:acme } }
  - { object: role:product, links: { org: org:acme } }
  - { object: role:design, links: { org: org:acme } }
  - { object: circle:company, links: { org: org:acme, role: role:company } }
  - { object: circle:product, links: { org: org:acme, role: role:product, parent_circle: circle:company } }
  - { object: circle:design, links: { org: org:acme, role: role:design, parent_circle: circle:product } }
members:
  - { object: org:acme, subject: user:oz, role: owner }
  - { object: org:acme, subject: user:dan, role: member }
  - { object: org:acme, subject: user:pam, role: member }
  - { object: circle:product, subject: user:pam }
  - { object: circle:design, subject: user:dan }
