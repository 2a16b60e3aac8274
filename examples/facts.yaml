objects:
  - { object: dashboard:sales, links: { org: org:acme } }
members:
  - { object: org:acme, subject: user:ada, role: admin }
  - { object: org:acme, subject: user:eve, role: editor }
  - { object: org:acme, subject: user:vic, role: viewer }
