$schema: http://json-schema.org/draft-07/schema#
title: Postern tables
type: object
additionalProperties: false
required: [roles]
properties:
  roles: { $ref: "#/definitions/roles" }
  subject: { type: string, description: "The type of `app.user_id`. Default: the model's only subject type, else `user`." }
  facts: { type: boolean, description: Scope the fact and audit tables to the tenant. }
  tables:
    type: object
    description: By `table` or `schema.table`. The default schema is `public`.
    additionalProperties: { oneOf: [$ref: "#/definitions/scoped", $ref: "#/definitions/resources"] }

definitions:
  name: { type: string, minLength: 1, maxLength: 63 }
  names: { anyOf: [$ref: "#/definitions/name", { type: array, items: { $ref: "#/definitions/name" } }] }

  roles:
    type: object
    additionalProperties: false
    required: [application, bypass]
    properties:
      application: { $ref: "#/definitions/names", description: The roles that the policies bind. They may call the functions. }
      bypass: { $ref: "#/definitions/name", description: "The role for migrations, which sees every row. Created if missing." }
      sidecar: { $ref: "#/definitions/names", description: "With `facts`, the roles that Postern connects as." }

  scoped:
    type: object
    additionalProperties: false
    minProperties: 1
    properties:
      tenant: { $ref: "#/definitions/name", description: The column that must equal `app.org_id`. }
      user: { $ref: "#/definitions/name", description: The column that must equal `app.user_id`. }

  resources:
    type: object
    additionalProperties: false
    required: [resource]
    properties:
      resource: { type: string, description: The type of the objects that the rows are. }
      id: { $ref: "#/definitions/name", description: "The column that holds the object's id. Default: `id`." }
      parent: { $ref: "#/definitions/name", description: The column that holds the id of its parent. }
      tenant: { $ref: "#/definitions/name", description: A column that must also equal `app.org_id`. }
      trust_parent: { type: boolean, description: "Take the `parent` column for the parent link, so that rows need no facts." }
      select: { type: string, description: The permission on the row. }
      insert: { type: string, description: The permission on the parent that the new row names. }
      update: { type: string, description: "The permission on the row, before and after." }
      delete: { type: string, description: The permission on the row. }
