# Acme's research workspace is on the innovator tier. Wes owns it, Mia is a member, and Eve is an external guest.
objects:
  - { object: billing_account:acme, attributes: { tier: innovator } }
  - object: workspace:research
    links: { org: org:acme, billing_account: billing_account:acme }
    attributes: { visibility: open_to_organisation }
  - { object: project:survey, links: { workspace: workspace:research } }
  - { object: project:merger, links: { workspace: workspace:research }, attributes: { visibility: private } }
members:
  - { object: org:acme, subject: user:oz, role: owner }
  - { object: org:acme, subject: user:mia, role: member }
  - { object: org:acme, subject: user:wes, role: member }
  - { object: workspace:research, subject: user:wes, role: owner }
  - { object: workspace:research, subject: user:mia, role: member }
  - { object: workspace:research, subject: user:eve, role: external, extra: [report:publish] }
