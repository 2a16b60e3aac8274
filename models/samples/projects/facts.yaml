# Acme has two projects. Ann runs the organization, Olga owns project X, and Tim works on it through a team.
objects:
  - { object: project:x, links: { org: org:acme } }
  - { object: project:wiki, links: { org: org:acme }, attributes: { public: true } }
  - { object: entity:launch-plan, links: { project: project:x } }
  - { object: team:design, links: { org: org:acme } }
members:
  - { object: org:acme, subject: user:ann, role: admin }
  - { object: org:acme, subject: user:olga, role: member }
  - { object: org:acme, subject: user:rae, role: member }
  - { object: org:acme, subject: user:tim, role: member }
  - { object: team:design, subject: user:tim }
  - { object: project:x, subject: user:olga, role: owner }
  - { object: project:x, subject: user:rae, role: reader }
  - { object: project:x, subject: team:design, role: writer }
