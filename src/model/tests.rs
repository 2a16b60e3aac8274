use super::*;

#[test]
fn every_preset_compiles() {
    for (name, _) in PRESETS {
        if let Err(error) = Model::load(name) {
            panic!("{error}");
        }
    }
}
