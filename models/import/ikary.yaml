# Imported from Ikary entity definitions.
postern: 1
tenant: workspace

types:
  user: {}

  workspace:
    permissions: [SCOPES]
    ladder: [member, admin]
    roles: { member: [], admin: [roles:manage] }
    require: [{ if: assigned(), code: NOT_IN_WORKSPACE }]
    manage: { members: can('roles:manage'), default_role: member, cascade: true }

  # A role is a group, and its scopes are its grants.
  role:
    parent: workspace
    group: true
    roles: { member: [] }
    manage:
      create: workspace.can('roles:manage')
      delete: workspace.can('roles:manage')
      members: workspace.can('roles:manage')
      grants: workspace.can('roles:manage')
