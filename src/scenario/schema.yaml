# schema.rs adds the definitions of a model, of facts, and of each kind of step, which takes its keys from `fields`.
$schema: http://json-schema.org/draft-07/schema#
title: Postern scenario
type: object
additionalProperties: false
required: [model, tests]
properties:
  model:
    anyOf: [type: string, $ref: "#/definitions/model"]
    description: A preset, a path from this file, or a model written in place.
  facts:
    anyOf: [type: [string, "null"], $ref: "#/definitions/facts"]
    description: What each test starts from, or the path from this file of a facts file.
  tests: { type: array, minItems: 1, items: { $ref: "#/definitions/test" } }

definitions:
  test:
    type: object
    additionalProperties: false
    required: [steps]
    properties:
      name: { $ref: "#/definitions/text" }
      steps: { type: array, minItems: 1, items: { $ref: "#/definitions/step" } }

  change:
    type: object
    additionalProperties: false
    minProperties: 1
    maxProperties: 1
    properties:
      put_object: { $ref: "#/definitions/object" }
      delete_object:
        type: object
        additionalProperties: false
        required: [object]
        properties: { object: { $ref: "#/definitions/object_ref" } }
      set_member: { $ref: "#/definitions/member" }
      accept_member: { $ref: "#/definitions/membership" }
      remove_member: { $ref: "#/definitions/membership" }
      restore_member: { $ref: "#/definitions/removal" }
      add_grant: { $ref: "#/definitions/grant" }
      remove_grant: { $ref: "#/definitions/grant" }

  membership:
    type: object
    additionalProperties: false
    required: [object, subject]
    properties:
      object: { $ref: "#/definitions/object_ref" }
      subject: { $ref: "#/definitions/object_ref" }
      role: { allOf: [$ref: "#/definitions/text"], description: "Only the row with this role, where there are several." }

fields:
  subject: { type: string, description: "Who asks, as `type:id`." }
  resource: { type: string, description: "What is asked about, as `type:id`." }
  object: { type: string, description: "Where the seats are, as `type:id`." }
  permission: { $ref: "#/definitions/text" }
  type: { type: string, description: The type of the objects to list. }
  fields: { allOf: [$ref: "#/definitions/texts"], description: The fields that the subject means to touch. }
  subject_properties: { type: [object, "null"], description: Attributes and links of the subject that aren't stored. }
  resource_properties: { type: [object, "null"], description: Attributes and links of the resource that aren't stored. }
  actor_properties: { type: [object, "null"], description: Attributes and links of the actor that aren't stored. }
  context: { type: [object, "null"], description: What expressions read as `context`. }
  at_least: { type: integer, minimum: 0, description: Wait for this revision. }
  latest: { $ref: "#/definitions/flag" }
  explain: { $ref: "#/definitions/flag" }
  page_size: { type: integer, minimum: 0, description: The size of each page. Every page is read. }
  actor: { type: string, description: "Who writes, and must pass `manage`. With none, the service." }
  changes: { type: array, items: { $ref: "#/definitions/change" } }

  allowed: { $ref: "#/definitions/flag" }
  reason: { enum: [rule, role, extra, target_grant, fallback_grant, requirement, no_permission, gate, field] }
  code: { allOf: [$ref: "#/definitions/texts"], description: A denial's code. }
  role: { allOf: [$ref: "#/definitions/texts"], description: The subject's role. }
  roles: { allOf: [$ref: "#/definitions/texts"], description: "All of the subject's roles, sorted." }
  source: { allOf: [$ref: "#/definitions/texts"], description: The `derive` step that gave the role. }
  via: { allOf: [$ref: "#/definitions/texts"], description: "The rule's source, or the group, that allowed." }
  required_role: { allOf: [$ref: "#/definitions/texts"], description: The lowest role that holds the permission. }
  details: { type: [object, array, string], description: The details of the gate that denied. }
  denied_fields: { type: [object, array, string], description: "Sorted. For `access`, a list for each permission." }
  permissions: { allOf: [$ref: "#/definitions/texts"], description: "Every permission that is allowed, sorted." }
  resources: { allOf: [$ref: "#/definitions/texts"], description: "The whole list, sorted." }
  subjects: { allOf: [$ref: "#/definitions/texts"], description: "The whole list, sorted." }
  used: { type: integer, description: "People with a live, billable, stored role." }
  pending: { type: integer, description: Unexpired invitations to a billable role. }
  by_role: { type: [object, array, string], description: People by role. }
  pool: { type: [object, array, string], description: "The pool's `used`, `pending` and `people`." }
  ok: { $ref: "#/definitions/flag" }
  refused: { type: string, description: The code with which the write must be refused. }
  error: { type: string, description: "The reason for which the request must fail, such as UNKNOWN_PERMISSION." }
