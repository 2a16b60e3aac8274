# postern model sql --model projects --tables tables.yaml
roles:
  application: app
  bypass: app_migrations

# The application writes facts itself, so keep it to its tenant's.
facts: true

tables:
  projects:
    resource: project
    parent: org_id
    select: project:read
    insert: project:create
    update: project:manage_settings
    delete: project:delete

  entities:
    resource: entity
    parent: project_id
    trust_parent: true # an entity's project decides everything, so entities need no facts
    select: entity:read
    insert: entity:create
    update: entity:update
    delete: entity:delete

  user_sessions:
    user: user_id
