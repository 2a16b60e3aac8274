# Everyone in an organization views its dashboards, editors change them, and only admins see or set their budgets.
postern: 1
tenant: org

types:
  user: {}

  org:
    permissions: [dashboard.view, dashboard.edit, org.admin]
    ladder: [viewer, editor, admin]
    roles:
      viewer: [dashboard.view]
      editor: [dashboard.view, dashboard.edit]
      admin: ["*"]
    manage:
      members: can('org.admin')
      keep: admin

  dashboard:
    parent: org
    permissions: [dashboard.view, dashboard.edit]
    allow: [{ inherit: org }]
    fields:
      budget:
        dashboard.view: org.can('org.admin')
        dashboard.edit: org.can('org.admin')
