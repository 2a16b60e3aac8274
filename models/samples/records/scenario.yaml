model: records
facts: facts.yaml
tests:
  - name: everyone views an invoice, and only finance sees its revenue
    steps:
      - check: { subject: user:cal, permission: view, resource: invoice:1001 }
        expect: { allowed: true, denied_fields: [revenue] }
      - check: { subject: user:fay, permission: view, resource: invoice:1001 }
        expect: { allowed: true, denied_fields: [] }
  - name: only its creator updates an invoice
    steps:
      - subjects: { resource: invoice:1001, permission: update, type: user }
        expect: { subjects: [user:cal] }
  - name: no grant makes the ledger editable
    steps:
      - write: { actor: user:ada, changes: [{ add_grant: { group: role:finance, permission: update } }] }
        expect: { ok: true }
      - check: { subject: user:fay, permission: update, resource: ledger_entry:1 }
        expect: { allowed: false, code: OPERATION_DISABLED }
