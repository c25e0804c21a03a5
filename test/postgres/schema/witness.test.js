// A schema with undeclared things is changed by generate. pg_dump must then show just what it shows
// for the new schema made from nothing, with the same undeclared things.
import { col, ddl, sql, table } from 'sqlkeel'
import { check, generate, migrate } from 'sqlkeel/migrate'
import { folder } from '../../migrate/support.js'
import { eachEngine } from '../../support/engines.js'
import { differenceOf, dumpOf } from './dump.js'

// SQLKEEL_TEST_WITNESS=1-200 runs more seeds.
const [FIRST, LAST = FIRST] = (process.env.SQLKEEL_TEST_WITNESS ?? '20-24').split('-').map(Number)

/** What a change can flip. The last two are the same before and after it. */
const FEATURES = [
  'key',
  'owner',
  'amount',
  'title',
  'mood',
  'index',
  'check',
  'action',
  'view',
  'totals',
  'twice',
  'renamed',
  'note',
  'indexName',
  'partitioned',
  'schema',
]

function randomOf(seed) {
  let state = Math.imul(seed, 0x9e3779b1)
  return (odds) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0
    return state / 2 ** 32 < odds
  }
}

const raw = (text) => sql(Object.assign([text], { raw: [text] }))
const integer = (isWide) => (isWide ? col.bigint() : col.integer())
const namesOf = (is) => ({
  amount: is.renamed ? 'cents' : 'amount',
  index: is.indexName ? 'by_words' : 'by_title',
})

function declarations(is) {
  const { amount, index } = namesOf(is)
  const schema = is.schema ? 'app' : undefined
  const org = table('org', { id: integer(is.key).primaryKey() }, { schema })
  const labels = is.mood ? ['glad', 'sad'] : ['sad', 'flat', 'glad']
  const post = table(
    'post',
    {
      id: col.integer().primaryKey(),
      org: integer(is.key).references(org.c.id, is.action ? { onDelete: 'cascade' } : {}),
      owner: integer(is.owner),
      amount: integer(is.amount).named(amount).notNull(),
      title: col.varchar(is.title ? 80 : 20).notNull(),
      mood: col.enum('mood', labels, { schema }).default('sad'),
      note: is.note ? col.text().notNull() : col.text(),
      twice: col.bigint().generated(() => raw(`${amount} * ${is.twice ? 3 : 2}`)),
    },
    {
      schema,
      partitionBy: is.partitioned ? sql`RANGE (id)` : undefined,
      constraints: (c) => [
        {
          index: is.index ? [c.title, c.id, c.amount] : [c.title, c.id],
          unique: true,
          name: index,
        },
        { index: [sql`lower(title)`], name: 'by_lower' },
        { check: c.amount.gt(is.check ? -5 : 0), name: 'is_due' },
        { check: c.owner.gt(0) },
      ],
    },
  )
  const bound = sql`FOR VALUES FROM (0) TO (100)`
  const recent = `select id, owner, ${amount} as amount, title, mood from post where id > ${+is.view}`
  const totals = `select owner, count(*) + ${+is.totals} as n from recent group by owner`
  return [
    org,
    post,
    ...(is.partitioned
      ? [table('early', {}, { schema, partitionOf: { table: post, bound } })]
      : []),
    table('recent', {}, { schema, view: raw(recent) }),
    table('totals', {}, { schema, view: raw(totals), materialized: true }),
  ]
}

/** Each stands alone, and fits the schema both before and after any change. */
function decorations(is, [reader, keeper]) {
  const { amount, index } = namesOf(is)
  const plain = [
    `alter table post replica identity using index ${index}`,
    `alter table post cluster on ${index}`,
    `alter index ${index} set (fillfactor = 60)`,
    'alter index by_lower alter 1 set statistics 77',
  ]
  const partitioned = [
    `do $$ begin execute (select format('alter index %s rename to mine', inhrelid::regclass)
       from pg_inherits where inhparent = '${index}'::regclass); end $$;
     comment on index mine is 'a partition''s'; alter table early replica identity using index mine`,
    `create trigger quiet before update of ${amount}, owner on post for each row execute function other.pass();
     alter table early disable trigger quiet`,
    `create view other.over_early as select owner, ${amount} as amount from early`,
    'create index only_early on early (owner, twice); alter table early alter title set storage external',
  ]
  return [
    ...(is.partitioned ? partitioned : plain),
    `comment on index ${index} is '100% it''s'; comment on index by_lower is 'lower'`,
    "comment on constraint is_due on post is 'due'; comment on constraint post_org_fkey on post is 'org'",
    "comment on constraint post_owner_check on post is 'owner'",
    `alter table post add constraint to_users foreign key (owner) references other.users on delete set null (owner) deferrable;
     comment on constraint to_users on post is 'users'`,
    'create table other.member (org integer); alter table other.member add foreign key (org) references org not valid',
    "alter table post add constraint not_glad check (mood <> 'glad' or id > 0)",
    'create index by_twice on post (twice desc) with (fillfactor = 50)',
    'alter table post add constraint one_twice unique (id, twice)',
    'alter table post alter title set storage external, alter title set compression pglz',
    `alter table post alter twice set statistics 33, alter twice set (n_distinct = 5);
     comment on column post.twice is 'twice'; grant select (twice) on post to ${reader}`,
    `create statistics pairs on ${amount}, twice from post; alter statistics pairs set statistics 44;
     comment on statistics pairs is 'pairs'; alter statistics pairs owner to ${keeper}`,
    'alter view recent set (security_invoker = true, check_option = local)',
    "alter view recent alter title set default 'untitled'; comment on view recent is 'recent'",
    "comment on column recent.owner is 'owner'; comment on materialized view totals is 'totals'",
    `alter view recent owner to ${keeper}; grant select, update (title) on recent to ${reader}`,
    `grant select on totals to ${keeper} with grant option;
     set role ${keeper}; grant select on totals to ${reader}; reset role`,
    `create unique index one_owner on totals (owner); comment on index one_owner is 'one';
     alter materialized view totals set (fillfactor = 70), alter n set statistics 9, cluster on one_owner`,
    `create trigger takes instead of insert on recent for each row execute function other.pass();
     create rule spares as on delete to recent do instead nothing; comment on rule spares on recent is 'rule'`,
    `create view other.seen with (security_barrier) as select owner, mood from recent;
     revoke delete on other.seen from current_user; create view other.seen_twice as select * from other.seen`,
    'create view other.grouped as select org.id, count(*) from org group by org.id',
    'create materialized view other.unfilled as select twice, org from post with no data',
    `alter table post enable row level security;
     create policy mine on post as restrictive for update to ${reader}, ${keeper} using (owner = 1) with check (mood = 'sad');
     comment on policy mine on post is 'mine'`,
    'create policy members on other.users using (id in (select owner from recent))',
    `create trigger watches after update on post for each row when (new.${amount} > old.${amount})
       execute function other.pass('x'); alter table post enable always trigger watches;
     comment on trigger watches on post is 'watches'`,
    'create rule tells as on insert to org where new.id > 5 do also delete from other.users where id < 0; alter table org disable rule tells',
    `create function other.all_recent() returns setof recent language sql stable as 'select * from recent';
     revoke execute on function other.all_recent from public; alter function other.all_recent owner to ${keeper}`,
    `create function other.owners() returns bigint language sql security definer return (select count(owner) from post);
     comment on function other.owners is 'owners'; create view other.counted as select other.owners()`,
    `create function other.is_sad(m mood) returns boolean language sql immutable as $$ select m::text = 'sad' $$;
     create index sad on post (id) where other.is_sad(mood)`,
    `comment on type mood is 'mood'; revoke usage on type mood from public; grant usage on type mood to ${keeper}`,
    `alter default privileges grant insert on tables to ${reader}`,
  ]
}

eachEngine(
  'pg_dump shows the change, and nothing else',
  async (t, engine) => {
    const db = await engine.open(
      { onWarning() {} },
      `${engine.url}?options=-csearch_path=public,app`,
    )
    const roles = ['reader', 'keeper'].map((role) => `${role}_${engine.database.slice(-12)}`)
    await engine.query(roles.map((role) => `create role ${role};`).join(''))
    t.teardown(() => engine.query(`drop owned by ${roles} cascade; drop role ${roles}`))

    async function build(is, chosen) {
      await engine.query(`drop schema if exists public, app, other cascade; drop owned by ${roles};
        create schema public; create schema app; create schema other;
        grant all on schema public, app, other to ${roles};
        create table other.users (id integer primary key); insert into other.users values (1);
        create function other.pass() returns trigger language plpgsql as 'begin return new; end'`)
      await db.execute(ddl.createTables(declarations(is)))
      await engine.query(`set search_path = public, app; grant select on post to ${roles};
        insert into org values (1); insert into post values (5, 1, 1, 7, 'a', 'sad', 'b');
        ${decorations(is, roles)
          .filter((_, at) => chosen[at])
          .join(';\n')}`)
    }

    for (let seed = FIRST; seed <= LAST; seed++) {
      const chance = randomOf(seed)
      const before = Object.fromEntries(FEATURES.map((name) => [name, chance(0.4)]))
      // An index with a new name and new keys is another index.
      const skipped = chance(0.5) ? 'index' : 'indexName'
      const flipped = FEATURES.slice(0, -2).filter(
        (name) => chance(seed % 2 ? 0.5 : 0.2) && name !== skipped,
      )
      const after = {
        ...before,
        ...Object.fromEntries(flipped.map((name) => [name, !before[name]])),
      }
      const chosen = decorations(before, roles).map(() => chance(0.7))
      await build(after, chosen)
      const wanted = await dumpOf(db, engine.url)
      await build(before, chosen)

      const { dir } = folder(t)
      const [from, to] = [before, after].map((is) => namesOf(is).amount)
      const rename = from === to ? [] : [`${before.schema ? 'app.' : ''}post.${from}=${to}`]
      const home = before.schema ? 'app.' : ''
      const { notes } = await check(db, declarations(before))
      const keep = notes.flatMap(({ object, table: name, name: part }) =>
        /check|index/.test(object) && name === `${home}post` ? `${name}.${part}` : [],
      )
      await generate(db, declarations(after), { dir, name: 'change', rename, keep })
      await migrate(db, { dir })
      const title = `seed ${seed}: ${flipped}`
      t.same(differenceOf(await dumpOf(db, engine.url), wanted), { gained: [], lost: [] }, title)
      t.same((await check(db, declarations(after))).differences, [], title)
      t.same(await db.all('select title, twice::int from post'), [
        { title: 'a', twice: after.twice ? 21 : 14 },
      ])
    }
  },
  { only: 'postgres', needsSession: true },
)
