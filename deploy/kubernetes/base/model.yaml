# A small model for the sample application. `postern model init` writes a whole one to put in its place.
postern: 1
tenant: org

types:
  user: {}

  org:
    permissions: [org.admin, dashboard.view, dashboard.edit, dataset.read, dataset.readwrite]
    ladder: [viewer, admin]
    roles:
      viewer: [dashboard.view, dataset.read]
      admin: ["*"]

  group: { parent: org, group: true, roles: { member: [] } }
  dashboard: { parent: org, permissions: [dashboard.view, dashboard.edit], allow: [{ inherit: org }] }
  dataset: { parent: org, permissions: [dataset.read, dataset.readwrite], allow: [{ inherit: org }] }
