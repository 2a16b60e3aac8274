# Routes for the groups preset. Change the paths to your application's.
routes:
  - { path: /healthz, public: true }
  - { methods: [GET], path: /api/me, authenticated: true }

  - { methods: [GET], path: "/api/dashboards/{id}", permission: dashboard.view, resource: "dashboard:{id}" }
  - { methods: [PUT, PATCH, DELETE], path: "/api/dashboards/{id}", permission: dashboard.edit, resource: "dashboard:{id}" }

  - { methods: [GET], path: "/api/datasets/{id}", permission: dataset.read, resource: "dataset:{id}" }
  - { methods: [PUT, PATCH, DELETE], path: "/api/datasets/{id}", permission: dataset.readwrite, resource: "dataset:{id}" }

  - { path: "/api/orgs/{org}/admin/{*rest}", permission: org.admin, resource: "org:{org}" }

denial:
  status: 403
  body: { error: permission_denied, permission: "{permission}", target_id: "{resource.id}" }
