//! The models that ship inside the binary.

/// Each preset's name and YAML.
pub(crate) const PRESETS: [(&str, &str); 5] = [
    ("circles", include_str!("../../models/circles.yaml")),
    ("groups", include_str!("../../models/groups.yaml")),
    ("projects", include_str!("../../models/projects.yaml")),
    ("records", include_str!("../../models/records.yaml")),
    ("workspaces", include_str!("../../models/workspaces.yaml")),
];

/// The YAML of the preset of that name.
pub(crate) fn preset(name: &str) -> Option<&'static str> {
    PRESETS.iter().find(|(preset, _)| *preset == name).map(|(_, yaml)| *yaml)
}
