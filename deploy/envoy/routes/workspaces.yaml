# Routes for the workspaces preset. Change the paths to your application's.
# The staff routes need the token's claim, so give the issuer in the auth file
#   properties: { admin_access: admin_access }
routes:
  - { path: /healthz, public: true }

  # The claim alone opens the staff panel.
  - { methods: [GET], path: /api/admin, permission: "staff:panel", resource: "platform:main" }
  - { methods: [GET], path: "/api/admin/{*rest}", permission: "staff:panel", resource: "platform:main" }

  # These need the claim, and a grant to one of the user's staff teams.
  - { methods: [PUT, PATCH], path: "/api/admin/workspaces/{id}/tier", permission: "staff:can_set_tier", resource: "platform:main" }
  - { methods: [PUT, PATCH], path: "/api/admin/workspaces/{id}/visibility", permission: "staff:can_set_visibility", resource: "platform:main" }
  - { methods: [POST], path: "/api/admin/workspaces/{id}/transfer", permission: "staff:can_transfer", resource: "platform:main" }

  - { methods: [PUT, PATCH], path: "/api/workspaces/{id}", permission: "settings:manage", resource: "workspace:{id}" }
  - { methods: [POST], path: "/api/workspaces/{id}/projects", permission: "project:create", resource: "workspace:{id}" }
  - { methods: [POST], path: "/api/workspaces/{id}/export", permission: "workspace:export", resource: "workspace:{id}" }
  - { methods: [POST], path: "/api/workspaces/{id}/webhooks", permission: "workspace:webhooks", resource: "workspace:{id}" }
  - { methods: [GET], path: "/api/projects/{id}", permission: "project:read", resource: "project:{id}" }
  - { methods: [PUT, PATCH], path: "/api/projects/{id}", permission: "project:update", resource: "project:{id}" }
  - { methods: [DELETE], path: "/api/projects/{id}", permission: "project:delete", resource: "project:{id}" }

denial:
  status: 403
  statuses: { NOT_FOUND: 404 }
  body: { error: forbidden, code: "{code}", permission: "{permission}", details: "{details}" }
