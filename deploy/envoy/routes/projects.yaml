# Routes for the projects preset. Change the paths to your application's.
routes:
  - { path: /healthz, public: true }

  - { methods: [GET], path: "/api/projects/{id}", permission: "project:read", resource: "project:{id}" }
  - { methods: [PUT, PATCH], path: "/api/projects/{id}", permission: "project:manage_settings", resource: "project:{id}" }
  - { methods: [DELETE], path: "/api/projects/{id}", permission: "project:delete", resource: "project:{id}" }
  - { methods: [POST], path: "/api/projects/{id}/transfer", permission: "project:transfer", resource: "project:{id}" }
  - { path: "/api/projects/{id}/members/{member}", permission: "project:manage_members", resource: "project:{id}" }

  # These check the project in the path, so the application must look for the entity within that project.
  - { methods: [GET], path: "/api/projects/{id}/entities", permission: "entity:read", resource: "project:{id}" }
  - { methods: [POST], path: "/api/projects/{id}/entities", permission: "entity:create", resource: "project:{id}" }
  - { methods: [GET], path: "/api/projects/{id}/entities/{entity}", permission: "entity:read", resource: "project:{id}" }
  - { methods: [PUT, PATCH], path: "/api/projects/{id}/entities/{entity}", permission: "entity:update", resource: "project:{id}" }
  - { methods: [DELETE], path: "/api/projects/{id}/entities/{entity}", permission: "entity:delete", resource: "project:{id}" }

# The code is PROJECT_ACCESS_DENIED, PROJECT_NOT_FOUND or ORG_ACCESS_DENIED. With the last two, the roles are empty.
denial:
  status: 403
  # statuses: { PROJECT_NOT_FOUND: 404 }
  body:
    error: forbidden
    code: "{code}"
    message: "You don't have {permission} on this project."
    details: { project_id: "{resource.id}", required_role: "{required_role}", actual_role: "{role}" }
