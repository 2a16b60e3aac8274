$schema: http://json-schema.org/draft-07/schema#
title: Postern model
type: object
additionalProperties: false
required: [postern, types]
properties:
  postern: { const: 1, description: "The language's version." }
  types: { type: object, additionalProperties: { $ref: "#/definitions/type" }, description: "The types, by name." }
  subjects: { allOf: [$ref: "#/definitions/names"], description: "Types that can ask. Default: [user]." }
  tenant: { type: string, description: "The type whose objects are tenants." }
  allow:
    type: [array, "null"]
    items: { $ref: "#/definitions/allow" }
    description: Rules tried first on every type. Their `if` sees only `subject` and `context`.

definitions:
  # YAML tools read `007` as a number and `no` as a bool. Postern keeps them as text.
  name: { type: [string, number, boolean] }
  names: { type: [array, "null"], items: { $ref: "#/definitions/name" } }
  expression: { type: [string, boolean], description: "An expression, such as `org.has_role('admin') && !archived`." }

  type:
    type: [object, "null"]
    additionalProperties: false
    properties:
      parent: { type: string, description: "The containing type, or one of `links`." }
      links:
        type: [object, "null"]
        additionalProperties: { anyOf: [type: string, $ref: "#/definitions/link"] }
        description: References to other objects.
      attributes:
        type: [object, "null"]
        additionalProperties: { anyOf: [enum: [bool, int, string, list], $ref: "#/definitions/attribute"] }
        description: Typed values.
      conditions:
        type: [object, "null"]
        additionalProperties: { type: [string, boolean, integer] }
        description: Named expressions, used like attributes.
      permissions: { allOf: [$ref: "#/definitions/names"], description: "Every permission that can be checked here." }
      roles:
        type: [object, "null"]
        additionalProperties: { anyOf: [$ref: "#/definitions/names", $ref: "#/definitions/role"] }
        description: Each role's permissions. "*" means all of them.
      ladder: { allOf: [$ref: "#/definitions/names"], description: "All the roles, lowest first." }
      aliases:
        type: [object, "null"]
        additionalProperties: { $ref: "#/definitions/name" }
        description: Old role names, each with the role that it now means.
      group: { type: boolean, description: "Objects of this type hold roles and grants for their members." }
      members: { allOf: [$ref: "#/definitions/names"], description: "Types that may hold a role. Default: `subjects`." }
      require:
        type: [array, "null"]
        items: { $ref: "#/definitions/requirement" }
        description: If one fails, the subject has no role and no permission here.
      derive:
        type: [array, "null"]
        items: { anyOf: [enum: [direct, groups], $ref: "#/definitions/derive"] }
        description: "Where a role comes from, in order. Default: [direct, groups]."
      resolve: { enum: [highest, first, all], description: "Which of the roles found count. Default: highest." }
      allow:
        type: [array, "null"]
        items: { anyOf: [$ref: "#/definitions/allow", $ref: "#/definitions/inherit"] }
        description: Rules that give permissions without a role.
      gates:
        type: [array, "null"]
        items: { $ref: "#/definitions/gate" }
        description: Each refuses what was otherwise allowed, unless its `if` holds.
      fields:
        type: [object, "null"]
        additionalProperties: { type: [object, "null"], additionalProperties: { $ref: "#/definitions/expression" } }
        description: Stricter rules, by field and then by permission.
      denials: { $ref: "#/definitions/denials" }
      seats: { $ref: "#/definitions/seats" }
      manage: { $ref: "#/definitions/manage" }
      invariants:
        type: [array, "null"]
        items: { $ref: "#/definitions/invariant" }
        description: What every write must leave true.

  link:
    type: object
    additionalProperties: false
    required: [type]
    properties:
      type: { type: string, description: "The type at the far end." }
      inverse: { type: string, description: "The name of the reverse list on that type." }
      many: { type: boolean, description: "The link holds a list." }

  attribute:
    type: object
    additionalProperties: false
    oneOf: [required: [type], required: [enum]]
    properties:
      type: { enum: [bool, int, string, list] }
      enum: { allOf: [$ref: "#/definitions/names"], description: "The values, lowest first." }
      default: { description: "The value where none is stored or given." }

  role:
    type: object
    additionalProperties: false
    properties:
      includes: { allOf: [$ref: "#/definitions/names"], description: "Roles whose permissions this one has too." }
      permissions: { $ref: "#/definitions/names" }

  requirement:
    type: object
    additionalProperties: false
    required: [if, code]
    properties:
      if: { $ref: "#/definitions/expression" }
      code: { $ref: "#/definitions/name" }

  derive:
    type: object
    additionalProperties: false
    oneOf: [required: [from], required: [role]]
    dependencies: { role: [source] }
    properties:
      from: { enum: [direct, groups], description: "The stored rows to read." }
      role: { allOf: [$ref: "#/definitions/name"], description: "The role to give." }
      source: { allOf: [$ref: "#/definitions/name"], description: "What a decision reports as its `source`." }
      if: { $ref: "#/definitions/expression" }

  allow:
    type: object
    additionalProperties: false
    required: [source, permissions]
    properties:
      source: { allOf: [$ref: "#/definitions/name"], description: "What a decision reports as `via`." }
      permissions: { $ref: "#/definitions/names" }
      if: { $ref: "#/definitions/expression" }

  inherit:
    type: object
    additionalProperties: false
    required: [inherit]
    properties:
      inherit: { type: string, description: "The link whose target is asked for the same permission." }
      if: { $ref: "#/definitions/expression" }

  gate:
    type: object
    additionalProperties: false
    required: [permissions, if, code]
    properties:
      permissions: { $ref: "#/definitions/names" }
      if: { $ref: "#/definitions/expression" }
      code: { $ref: "#/definitions/name" }
      details: { type: [object, "null"], description: "Returned with the denial." }

  denials:
    type: [object, "null"]
    additionalProperties: false
    description: Codes for the two plain denials. Both default to PERMISSION_DENIED.
    properties:
      no_role: { $ref: "#/definitions/name" }
      no_permission: { $ref: "#/definitions/name" }

  seats:
    type: object
    additionalProperties: false
    required: [roles]
    properties:
      roles: { allOf: [$ref: "#/definitions/names"], description: "The billable roles." }
      pool: { type: string, description: "The link whose target pools the seats." }

  manage:
    type: [object, "null"]
    additionalProperties: false
    description: Who may write. A change with no expression is refused to every actor.
    properties:
      create: { $ref: "#/definitions/expression" }
      creator: { allOf: [$ref: "#/definitions/name"], description: "The role of whoever creates the object." }
      update: { $ref: "#/definitions/expression" }
      attributes:
        type: [object, "null"]
        additionalProperties: { $ref: "#/definitions/expression" }
        description: In place of `update`, for single attributes and links.
      delete: { $ref: "#/definitions/expression" }
      members: { $ref: "#/definitions/expression" }
      invite: { $ref: "#/definitions/expression" }
      ranked: { type: boolean, description: "An actor can't reach above their own role. Default: true with a ladder." }
      grants: { $ref: "#/definitions/expression" }
      default_role: { allOf: [$ref: "#/definitions/name"], description: "The role of a member given none." }
      sticky: { type: boolean, description: "Removing a member also stores a removal." }
      cascade: { type: boolean, description: "Removing a member also deletes their rows under the object." }
      keep: { allOf: [$ref: "#/definitions/name"], description: "A role that can't lose its last holder." }

  invariant:
    type: object
    additionalProperties: false
    required: [code, must]
    properties:
      code: { $ref: "#/definitions/name" }
      must: { $ref: "#/definitions/expression" }
      message: { type: string, description: "What the refused writer is told." }
      roles: { allOf: [$ref: "#/definitions/names"], description: "It holds for each row with one of these roles." }
      members: { type: [string, array], description: "It holds for each row whose subject has this type." }
      skip_pending: { type: boolean, description: "It doesn't hold for invitations." }
