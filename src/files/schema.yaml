$schema: http://json-schema.org/draft-07/schema#
title: Postern facts
allOf: [$ref: "#/definitions/facts"]

definitions:
  object_ref: { type: string, pattern: "^[^:]+:.+$", description: "An object, as `type:id`." }
  # YAML tools read `007` as a number and `no` as a bool. Postern keeps them as text.
  text: { type: [string, number, boolean] }
  texts: { anyOf: [$ref: "#/definitions/text", { type: [array, "null"], items: { $ref: "#/definitions/text" } }] }
  flag: { enum: [true, false, "yes", "no", null] }
  time:
    type: [string, integer, "null"]
    description: When the row stops counting, such as 2031-12-31T17:00:00Z. With no offset, UTC.

  facts:
    type: object
    additionalProperties: false
    properties:
      objects: { type: [array, "null"], items: { $ref: "#/definitions/object" }, description: Attributes and links. }
      members: { type: [array, "null"], items: { $ref: "#/definitions/member" }, description: Roles that subjects hold. }
      removals: { type: [array, "null"], items: { $ref: "#/definitions/removal" }, description: Sticky removals. }
      grants: { type: [array, "null"], items: { $ref: "#/definitions/grant" }, description: Permissions of groups. }

  object:
    type: object
    additionalProperties: false
    required: [object]
    properties:
      object: { $ref: "#/definitions/object_ref" }
      attributes:
        type: [object, "null"]
        additionalProperties: { $ref: "#/definitions/texts" }
        description: Values by attribute. In a write, null clears one.
      links:
        type: [object, "null"]
        additionalProperties:
          anyOf: [$ref: "#/definitions/object_ref", { type: [array, "null"], items: { $ref: "#/definitions/object_ref" } }]
        description: A target for each link, or a list for a `many` link. In a write, null clears one.

  member:
    type: object
    additionalProperties: false
    required: [object, subject]
    properties:
      object: { $ref: "#/definitions/object_ref" }
      subject: { $ref: "#/definitions/object_ref" }
      role: { type: [string, number, boolean, "null"], description: "Default: the type's `default_role`, or its only role." }
      extra: { allOf: [$ref: "#/definitions/texts"], description: Permissions beyond the role. }
      pending: { allOf: [$ref: "#/definitions/flag"], description: An invitation that is yet to be accepted. }
      expires: { $ref: "#/definitions/time" }

  removal:
    type: object
    additionalProperties: false
    required: [object, subject]
    properties:
      object: { $ref: "#/definitions/object_ref" }
      subject: { $ref: "#/definitions/object_ref" }

  grant:
    type: object
    additionalProperties: false
    required: [group, permission]
    properties:
      group: { $ref: "#/definitions/object_ref" }
      permission: { $ref: "#/definitions/text" }
      target:
        anyOf: [$ref: "#/definitions/object_ref", enum: [null, ""]]
        description: With none, the grant holds on everything that the group reaches.
      expires: { $ref: "#/definitions/time" }
