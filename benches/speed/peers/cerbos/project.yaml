# The `projects` preset's decisions on a project. A role is its place on the ladder, from 0.
apiVersion: api.cerbos.dev/v1
resourcePolicy:
  resource: project
  version: default
  variables:
    local:
      in_org: P.attr.org == R.attr.org
  rules:
    - actions: ["**"]
      effect: EFFECT_ALLOW
      roles: [org_admin]
      condition: { match: { expr: V.in_org } }
    - actions: ["project:read"]
      effect: EFFECT_ALLOW
      roles: [org_member]
      condition: { match: { expr: V.in_org && (R.attr.public || size(R.attr.ranks) > 0) } }
    - actions: ["entity:update"]
      effect: EFFECT_ALLOW
      roles: [org_member]
      condition: { match: { expr: "V.in_org && R.attr.ranks.exists(rank, rank >= 1)" } }
    - actions: ["project:manage_members"]
      effect: EFFECT_ALLOW
      roles: [org_member]
      condition: { match: { expr: "V.in_org && R.attr.ranks.exists(rank, rank >= 2)" } }
    - actions: ["project:delete"]
      effect: EFFECT_ALLOW
      roles: [org_member]
      condition: { match: { expr: "V.in_org && R.attr.ranks.exists(rank, rank >= 3)" } }
