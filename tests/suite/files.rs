//! `postern import` and `export`: every format, and files as people save them.

use serde_json::{Value, json};

use crate::support::binary::{Ran, Sandbox, finish, repository};
use crate::support::postgres::Database;

const MODEL: &str = "postern: 1
types:
  user: {}
  team: { group: true, roles: { member: [] } }
  doc:
    links: { author: user, teams: { type: team, many: true } }
    attributes: { title: string, pages: int, public: bool, tags: list, tier: { enum: [free, paid] } }
    permissions: [read, write]
    ladder: [read_only, editor]
    roles: { read_only: [read], editor: [read, write] }
    aliases: { writer: editor }
";

const MEMBERS: &str = "object,subject,role,pending,expires
doc:007,user:Zoë,read_only,true,2031-12-31T00:00:00Z
doc:007,user:bob,editor,,
";

struct Folder(Sandbox);

impl Folder {
    fn new() -> Self {
        let sandbox = Sandbox::new();
        sandbox.write("model.yaml", MODEL);
        Self(sandbox)
    }

    fn import(&self, name: &str, content: impl AsRef<[u8]>) -> Ran {
        self.0.write(name, content);
        self.0.run(&["import", name, "--model", "model.yaml"])
    }

    fn export(&self, format: &str) -> String {
        self.0.run(&["export", "--format", format]).exits(0).stdout
    }

    fn facts(&self) -> Value {
        serde_json::from_str(&self.export("json")).unwrap()
    }
}

/// What a new store holds after importing one file.
#[track_caller]
fn stored(name: &str, content: impl AsRef<[u8]>) -> Value {
    let folder = Folder::new();
    folder.import(name, content).exits(0);
    folder.facts()
}

#[test]
fn a_table_gives_the_same_facts_however_it_was_saved() {
    let expected = json!({ "members": [
        { "object": "doc:007", "subject": "user:Zoë", "role": "read_only", "pending": true, "expires": "2031-12-31T00:00:00Z" },
        { "object": "doc:007", "subject": "user:bob", "role": "editor" },
    ] });
    let unicode_text = format!("\u{FEFF}{}", MEMBERS.replace(',', "\t").replace('\n', "\r\n"));
    let typed = "Members, by document\n,,\n Role ,Object,SUBJECT,Expires At,Pending,\n\n\
                 Read Only, doc:007 ,user:Zoë,31/12/2031,Yes,\n,,,,,\nWRITER,doc:007, \"user:bob\",NULL,FALSE\n";
    let saved: [(&str, Vec<u8>); 7] = [
        ("clean.csv", MEMBERS.into()),
        ("marked.csv", format!("\u{FEFF}{}", MEMBERS.trim_end()).into()),
        ("unicode.txt", unicode_text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("latin.csv", MEMBERS.chars().map(|letter| letter as u8).collect()),
        ("semicolons.CSV", format!("sep=;\n{}", MEMBERS.replace(',', ";")).into()),
        ("typed.csv", typed.into()),
        (
            "joined.csv",
            MEMBERS.replace("doc:007,user:bob,editor,,", "subject,role,object\nuser:bob,editor,doc:007").into(),
        ),
    ];
    for (name, content) in saved {
        assert_eq!(stored(name, content), expected, "{name}");
    }
}

#[test]
fn the_header_tells_the_kind_of_fact() {
    let folder = Folder::new();
    let tables = [
        ("a.csv", "group_ref,permission,target\nteam:a,read,NULL\nteam:a,write,doc:1\nteam:b,read,\nteam:c,read,\n"),
        ("b.csv", "object,link,target\ndoc:1,teams,team:a\ndoc:1,teams,team:b\n"),
        ("c.csv", "object,attributes\ndoc:1,\"{\"\"pages\"\": 3}\"\n"),
        ("d.csv", "Object,Title,Pages,Public,Tags,Tier,Author\ndoc:2,007,007,TRUE,no; 1e3,Paid,\"user:a,b\"\n"),
        ("e.csv", "object,subject,role,extra\ndoc:1,user:a,read_only,\"{write,read}\"\nteam:a,user:a,,\n"),
        ("removals.csv", "object,subject\ndoc:1,user:gone\n"),
    ];
    for (name, table) in tables {
        folder.import(name, table).exits(0);
    }
    let attributes = json!({ "title": "007", "pages": 7, "public": true, "tags": ["no", "1e3"], "tier": "paid" });
    let expected = json!({
        "objects": [
            { "object": "doc:1", "attributes": { "pages": 3 }, "links": { "teams": ["team:a", "team:b"] } },
            { "object": "doc:2", "attributes": attributes, "links": { "author": "user:a,b" } },
        ],
        "members": [
            { "object": "doc:1", "subject": "user:a", "role": "read_only", "extra": ["read", "write"] },
            { "object": "team:a", "subject": "user:a", "role": "member" },
        ],
        "removals": [{ "object": "doc:1", "subject": "user:gone" }],
        "grants": [
            { "group": "team:a", "permission": "read" },
            { "group": "team:a", "permission": "write", "target": "doc:1" },
            { "group": "team:b", "permission": "read" },
            { "group": "team:c", "permission": "read" },
        ],
    });
    assert_eq!(folder.facts(), expected);
}

#[test]
fn an_error_names_its_place_and_nothing_is_written() {
    let good = "object,subject,role,expires\ndoc:1,user:a,editor,\n";
    let line = r#"{"object":"doc:1","subject":"user:a","role":"editor"}"#;
    let refused = [
        ("f.csv", format!("Title\n\n{good}\ndoc:1,user:b,edtor,\n"), "f.csv: row 6, column 3 (role): no role `edtor`"),
        (
            "f.csv",
            format!("{good}doc:1,user:b,editor,01/02/2031"),
            "row 3, column 4 (expires): can't read \"01/02/2031\"",
        ),
        (
            "f.csv",
            "group,permission,target\nteam:a,read\nteam:b,read,doc:1\n".into(),
            "row 2: the row ends before its `target`",
        ),
        ("f.json", r#"{"objects":[{"object":"doc:1","attributes":{"title":5}}]}"#.into(), "title"),
        ("f.csv", format!("{good}doc:1,,editor,\n"), "row 3, column 2 (subject): a member needs `subject`"),
        ("f.csv", format!("{good}doc:1,team:a,editor,\n"), "column 2 (subject): `team:a` can't hold a role on `doc`"),
        ("f.csv", format!("{good}doc:1,user:b,editor,,x\n"), "row 3, column 5: the header gives this column no name"),
        (
            "f.csv",
            good.replace("expires", "expirs"),
            "row 1, column 4: unknown column `expirs`; did you mean `expires`?",
        ),
        ("f.csv", good.replace("expires", "Role"), "this column twice"),
        ("f.csv", good.replace("subject", "user"), "column 3 (role): a member needs `subject`; give that name"),
        ("f.csv", "doc:1,user:a,editor\n".to_owned(), "no header"),
        ("f.csv", "object,subject\nteam:a,user:a\n".to_owned(), "could be a member or a removal"),
        ("f.csv", "group,permission,target\nteam:a,read".to_owned(), "row 2: the file ends inside this row"),
        ("f.csv", "group,permission,target\nteam:a,read,#N/A\n".to_owned(), "column 3 (target)"),
        ("f.csv", "object,title\ndoc:1,\"open\ndoc:2,x\n".to_owned(), "the file ends inside this row"),
        ("f.csv", "object,title,pages\ndoc:1,\"a\nb\",1\ndoc:2,c,x\n".to_owned(), "row 3, column 3 (pages)"),
        ("f.csv", "PK\u{3}\u{4}".to_owned(), "save the sheet as CSV"),
        ("f.jsonl", format!("{line}\n\n{}\n", line.replace("editor", "boss")), "f.jsonl:3:45: no role `boss`"),
        ("f.jsonl", format!("{line}\n{}", &line[..30]), "f.jsonl:2:"),
        (
            "f.yaml",
            "objects:\n  - object: doc:1\n    attributes: { public: maybe }".to_owned(),
            "f.yaml:3:27: `doc.public`",
        ),
        ("f.yaml", "member: []".to_owned(), "did you mean `members`?"),
    ];
    let folder = Folder::new();
    folder.import("first.yaml", "objects: [object: doc:0]").exits(0);
    for (name, content, message) in refused {
        folder.import(name, content).exits(2).says(message);
    }
    assert_eq!(folder.facts(), json!({ "objects": [{ "object": "doc:0" }] }));
}

#[test]
fn a_late_error_in_a_later_file_undoes_the_whole_import() {
    let folder = Folder::new();
    let rows: String = (0..5_000).map(|n| format!("doc:{n},user:a,editor\n")).collect();
    folder.0.write("a.csv", format!("object,subject,role\n{rows}"));
    folder.0.write("b.csv", format!("object,subject,role\n{rows}doc:1,user:a,x\ndoc:1,user:a,y\n"));
    let ran = folder.0.run(&["import", "a.csv", "b.csv", "--model", "model.yaml"]).exits(2);
    ran.says("b.csv: row 5002").says("b.csv: row 5003").says("nothing was written");
    assert_eq!(folder.facts(), json!({}));
}

#[test]
fn an_export_holds_every_row_past_the_first_page() {
    let objects: Vec<Value> = (0..1_800)
        .map(|n| json!({ "object": format!("doc:{n:04}"), "links": { "author": "user:a", "teams": ["team:a", "team:b"] } }))
        .collect();
    let facts = json!({ "objects": objects });
    assert_eq!(stored("f.json", facts.to_string()), facts);
}

#[test]
fn a_column_is_skipped_only_when_asked() {
    let folder = Folder::new();
    folder.import("f.csv", "ID,group,permission,Notes\n1,team:a,read,see: doc\n").exits(2).says("--ignore-column");
    folder.0.run(&["import", "f.csv", "--model", "model.yaml", "--ignore-column", "id,notes"]).exits(0);
    assert_eq!(folder.facts(), json!({ "grants": [{ "group": "team:a", "permission": "read" }] }));
}

#[test]
fn json_is_read_by_its_content_whatever_its_extension() {
    let record = r#"{"object":"doc:1","attributes":{"tier":" PAID"}}"#;
    let expected = json!({ "objects": [{ "object": "doc:1", "attributes": { "tier": "paid" } }] });
    let (lines, list) = (format!("{record}\n{record}\n"), format!("[\n{record}\n]"));
    for (name, content) in [("f.json", &lines), ("f", &lines), ("f.jsonl", &list), ("f.json", &list)] {
        assert_eq!(stored(name, content), expected, "{name}");
    }
}

#[test]
fn a_dry_run_counts_the_facts_and_makes_no_store() {
    let folder = Folder::new();
    let mut command = folder.0.command(&["import", "-", "--model", "model.yaml", "--dry-run"]);
    finish(&mut command, MEMBERS.as_bytes()).exits(0).says("Would import 2 facts (2 members)");
    finish(&mut command, MEMBERS.replace("editor", "x").as_bytes()).exits(2).says("standard input: row 3");
    assert!(!folder.0.path("postern.db").exists());
}

#[test]
fn a_scenario_files_facts_can_be_imported() {
    let ran =
        Sandbox::new().run(&["import", &repository("tests/scenarios/records.yaml"), "--model", "records", "--json"]);
    assert_eq!(ran.exits(0).json()["by_kind"], json!({ "objects": 3, "members": 4, "removals": 0, "grants": 3 }));
}

#[test]
fn what_pasting_leaves_in_yaml_is_named() {
    let pasted = [
        ("a:\u{A0}1\nb: 2\n", "line 1 has a no-break space"),
        ("// note\n{\n  \"a\": 1\n}\n", "line 1 is a comment"),
        ("```yaml\na: 1\n```\n", "line 1 is a Markdown fence"),
    ];
    let folder = Folder::new();
    for (text, cause) in pasted {
        folder.import("f.yaml", text).exits(2).says(cause);
        folder.0.run(&["test", "f.yaml"]).exits(2).says(cause);
        folder.0.run(&["model", "check", "f.yaml"]).exits(2).says(cause);
    }
}

/// Facts of every kind, with ids and values that each format must quote, in the order of an export.
fn awkward_facts() -> Value {
    let ids = [" pad ", "\"q\", x;y", "#: {a}", "007", "=1+1", "NULL", "a\\", "é\u{2028}\u{FEFF}😀"];
    let titles = ["", "=cmd|' /C calc'!A0", "no", "1e3", "null", "a\r\nb\t\u{7F}\u{85}", "'", "true"];
    let objects = ids.iter().zip(titles).map(|(id, title)| {
        json!({
            "object": format!("doc:{id}"),
            "attributes": { "title": title, "pages": i64::MIN, "public": false, "tags": [title, "a,b"] },
            "links": { "author": format!("user:{id}"), "teams": [format!("team:{id}"), "team:😀"] },
        })
    });
    let members = ids.map(|id| {
        json!({
            "object": format!("doc:{id}"), "subject": format!("user:{id}"), "role": "editor",
            "extra": ["read", "write"], "pending": true, "expires": "2031-12-31T17:00:00.123456Z",
        })
    });
    json!({
        "objects": objects.chain([json!({ "object": "user:bare" })]).collect::<Vec<_>>(),
        "members": members,
        "removals": ids.map(|id| json!({ "object": "doc:1", "subject": format!("user:{id}") })),
        "grants": [
            { "group": "team:a", "permission": "read", "expires": "0001-01-01T00:00:00Z" },
            { "group": "team:a", "permission": "read", "target": "doc:NULL " },
        ],
    })
}

#[test]
#[ignore = "needs PostgreSQL"]
fn every_fact_survives_postgresql() {
    let (folder, database) = (Folder::new(), Database::migrated());
    folder.0.write("f.json", awkward_facts().to_string());
    folder.0.run(&["import", "f.json", "--model", "model.yaml", "--store", &database.url()]).exits(0);
    assert_eq!(folder.0.run(&["export", "--json", "--store", &database.url()]).exits(0).json(), awkward_facts());
}

#[test]
fn every_fact_survives_every_format() {
    for facts in [awkward_facts(), json!({})] {
        let folder = Folder::new();
        folder.import("f.json", facts.to_string()).exits(0);
        for format in ["yaml", "json", "jsonl", "csv"] {
            assert_eq!(stored(&format!("f.{format}"), folder.export(format)), facts, "{format}");
        }
    }
}

#[test]
fn no_exported_cell_is_a_formula() {
    let folder = Folder::new();
    folder.import("f.yaml", "{}").exits(0);
    let insert =
        "INSERT INTO members (object, subject, role) VALUES ('=1+1', '@SUM(A1)', '-2'), ('+1', ' =1', char(9) || '=1')";
    crate::support::sqlite::execute(&folder.0.path("postern.db"), insert);
    let ran = folder.0.run(&["export", "--output", "out.csv", "--model", "model.yaml"]).exits(0);
    ran.says("the model won't import 2 of these facts");
    let rows = csv::Reader::from_path(folder.0.path("out.csv")).unwrap().into_records().map(Result::unwrap);
    let cells: Vec<String> = rows.flat_map(|row| [1, 2, 3].map(|column| row[column].to_owned())).collect();
    assert_eq!(cells, ["'+1", "' =1", "'\t=1", "'=1+1", "'@SUM(A1)", "'-2"]);
}

#[test]
fn an_export_neither_makes_nor_overwrites_a_store() {
    let folder = Folder::new();
    folder.0.run(&["export", "--output", "out.yaml"]).exits(2).says("postern.db");
    assert!(!folder.0.path("postern.db").exists() && !folder.0.path("out.yaml").exists());
    folder.import("f.csv", MEMBERS).exits(0);
    folder.0.run(&["export", "--output", "postern.db"]).exits(2).says("is a database");
    assert_eq!(folder.facts()["members"][1]["subject"], "user:bob");
}
