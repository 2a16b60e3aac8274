model: circles
facts: facts.yaml
tests:
  - name: under agile governance, the lead of a circle edits the circles in it
    steps:
      - check: { subject: user:pam, permission: edit_circle, resource: circle:design }
        expect: { allowed: true, via: lead }
      - subjects: { resource: circle:design, permission: edit_circle, type: user }
        expect: { subjects: [user:oz, user:pam] }
  - name: under strict governance, a lead only staffs them
    steps:
      - write: { actor: user:oz, changes: [{ put_object: { object: org:acme, attributes: { governance: strict } } }] }
        expect: { ok: true }
      - access: { subject: user:pam, resource: circle:design }
        expect: { permissions: [edit_members, view] }
  - name: the chart can't loop
    steps:
      - write: { changes: [{ put_object: { object: circle:product, links: { parent_circle: circle:design } } }] }
        expect: { refused: LINK_CYCLE }
