// The `projects` preset's decisions on a project. Each role on a project is a group, inside that of the role below it.

permit (principal, action, resource)
when { principal in resource.org_admins };

permit (principal, action == Action::"project:read", resource)
when { resource.public && principal in resource.org };

permit (principal, action, resource)
when {
  principal in resource.org &&
  principal in (
    if action == Action::"project:read" then resource.reader
    else if action == Action::"entity:update" then resource.writer
    else if action == Action::"project:manage_members" then resource.admin
    else resource.owner
  )
};
