import { eachEngine } from '../support/engines.js'
import { typeEach } from './support.js'

// A column called `sure...` must be typed as not null. One called `gap...` must be typed as nullable,
// and must really be null for some of the data, or the case would prove nothing.

const SCHEMA = `
create table author (id int not null primary key, name varchar(20) not null, bio varchar(20), age int);
create table book (id int not null primary key, author_id int, title varchar(20) not null, pages int not null);
create view shelf as select a.name, b.title from author a left join book b on b.author_id = a.id;
create view stocked as select name, title from shelf where title is not null;
create view totals as select count(*) as books, max(pages) as most from book;`

const ROWS = [
  [],
  ["insert into author values (1, 'Ann', null, null), (2, 'Bo', 'poet', 0), (3, 'Cy', null, 30)"],
  ["insert into book values (1, 2, 'Odes', 10), (2, null, 'Anon', 0), (9, 7, 'Lost', 5)"],
  ['delete from author'],
]

const EVERYWHERE = [
  'select case when age is not null then first_value(age) over (order by id) else 0 end gap from author',
  'select id * 1e-3 sure1, .5 + id sure2, id-1 sure3 from author',
  'select id sure1, name sure2, bio gap from author',
  "select 1 sure1, 'a' sure2, null gap, current_timestamp sure3",
  'select a.name sure, b.title gap from author a left join book b on b.author_id = a.id',
  'select a.name gap, b.title sure from author a right join book b on b.author_id = a.id',
  'select b.author_id sure from author a join book b on b.author_id = a.id',
  'select b.author_id gap from book b left join author a on b.author_id = a.id',
  'select b.title sure from author a left join book b on b.author_id = a.id where b.pages > 1',
  'select b.title gap from author a left join book b on b.author_id = a.id where b.pages > 1 or a.id = 1',
  'select b.title gap from author a left join book b on b.author_id = a.id where b.id is null',
  'select b.title gap from author a left join book b on b.author_id = a.id where coalesce(b.pages, 1) > 0',
  'select c.title gap from author a left join (book b join book c on c.id = b.id) on b.author_id = a.id',
  'select c.title sure from author a left join book b on b.author_id = a.id join book c on c.id = b.id',
  'select s.one gap from author a left join (select 1 one, author_id from book) s on s.author_id = a.id',
  'select id sure, title gap from author left join book using (id)',
  'select id sure, name gap from author natural right join book',
  'select * from (select id sure1, age gap1 from author) a left join (select pages gap2, id sure1 from book) b using (sure1)',
  'select * from (select age gap1, id sure1 from author) a right join (select pages sure2, id sure1 from book) b using (sure1)',
  'select bio sure from author where bio is not null',
  "select bio sure from author where lower(bio) like 'p%' or bio = 'x'",
  'select age gap from author where age not in (select pages from book)',
  'select age sure from author where age in (select pages from book)',
  'select age gap from author where not (age > 0 and id > 1)',
  'select name sure, title gap from shelf',
  'select title sure from stocked',
  'select books sure, most gap from totals',
  'select t.books gap from author left join totals t on t.books = 7',
  'with a as (select name, bio from author) select name sure, bio gap from a',
  'with author as (select null as name) select name gap from author',
  'with recursive r(n, a, b) as (select 1, 1, 1 union all select n + 1, b, nullif(b, 1) from r where n < 4) select n sure, a gap1, b gap2 from r',
  'select name sure, name gap from author union all select title, null from book',
  'select age sure from author intersect select pages from book',
  'select age gap from author except select pages from book',
  'select count(*) sure1, count(bio) sure2, max(id) gap1, sum(id) gap2, coalesce(max(id), 0) sure3 from author',
  'select name sure1, max(id) sure2, avg(id) sure3, max(age) gap from author group by name',
  'select (select name from author where id = 1) gap1, (select count(*) from book) sure, (select max(id) from book) gap2',
  'select (select count(*) from book having count(*) > 9) gap1, (select count(*) from book limit 0) gap2, (select count(*) from book group by id > 0) gap3',
  'select exists (select 1 from book) sure1, age is null sure2, age > 1 gap1, id in (select author_id from book) gap2 from author',
  'select case when id > 1 then name end gap1, case when id > 1 then name else bio end gap2, case when id > 1 then 1 else 0 end sure from author',
  "select case when bio is null then '' else bio end sure1, case when age > 1 then age else 0 end sure2, case when age > 1 then 0 else age end gap from author",
  'select case when b.id is not null then b.title else a.name end sure from author a left join book b on b.author_id = a.id',
  'select coalesce(bio, name) sure, coalesce(bio, bio) gap1, nullif(id, 1) gap2 from author',
  'select id + 1 sure1, id * 2 - id sure2, id / 2 sure3, upper(name) sure4, length(name) sure5, id + age gap from author',
  'select row_number() over (order by id) sure1, sum(id) over (order by id) sure2, lag(id) over (order by id) gap1, sum(id) over (order by id rows between 2 preceding and 1 preceding) gap2 from author',
  'select max(id) over w gap from author window w as (order by id rows between 1 following and 2 following)',
]

const WITH_FILTER_AND_FULL_JOIN = [
  'select id sure, name gap1, title gap2 from author full join book using (id)',
  'select max(id) filter (where id > 1) gap, count(*) filter (where id > 1) sure from author group by name',
]

const LENIENT = [
  'select name gap, count(*) sure from author',
  'select id / age gap1, id % 0 gap2 from author where age is not null',
  'select bio gap from author a where (age is null) = (bio is null)',
  "select bio 'gap' from author",
  'select user gap from (select bio as user from author) u',
  'select ifnull(bio, name) sure, date(name) gap from author limit 0, 5',
  'select name gap1, (select max(a.id)) gap2 from author a',
]

const MYSQL = [
  ...LENIENT,
  'select (select count(*), max(id) from book) = (select 0, 1) gap',
  "select name = current_date other1, name between current_date and now() other2, name in (now(), now()) other3, cast(json_extract('[null]', '$[0]') as signed) other4, greatest(name, now()) other5 from author",
  'select name gap, count(*) sure from author group by name with rollup',
  "select coalesce(bio, 'x') gap, count(*) sure from author group by 1 with rollup",
  "select concat(name, bio) gap1, greatest(id, age) gap2, concat(name, '!') sure1, if(age, 1, 0) sure2, age <=> 1 sure3 from author",
  'select cast(name as date) gap1, cast(id as char) sure1, cast(name as signed) sure2, name + interval 1 day gap2 from author',
  'select age gap from author where age = 30 || id = 1',
  "select group_concat(name separator '-') sure from author use index (primary) group by id",
]

const CASES = {
  postgres: [
    ...WITH_FILTER_AND_FULL_JOIN,
    'select name gap, count(*) sure1, grouping(name) sure2, max(id) gap2 from author group by rollup (name)',
    'select id sure1, name gap, max(id) sure2 from author group by id, cube (name)',
    "select coalesce(bio, 'x') gap1, 1 gap2 from author group by grouping sets ((1, 2), ())",
    "select coalesce(bio, 'x') || 'y' gap from author group by rollup (coalesce(bio, 'x'))",
    "select coalesce(name, 'all') sure from author group by rollup (name)",
    'select (select count(a.id) from book limit 1) gap from author a',
    'select l.n sure from author a left join lateral (select count(*) n from book where author_id = a.id) l on true',
    'select l.title gap from author a left join lateral (select title from book where author_id = a.id) l on true',
    'select generate_series(1, 2) gap1, generate_series(1, 3) + 0 other',
    'select (select generate_series(1, 0) is null) gap',
    'select n sure1, e gap, place sure2 from generate_series(1, 2) n, unnest(array[1, null]) with ordinality u(e, place)',
    "select lower('(,1)'::int4range) gap1, substring(name from 'z') gap2, substr(name, 9) sure1, array_length('{}'::int[], 1) gap3, concat(bio) sure2 from author",
    "select extract(month from 'infinity'::date) gap1, extract(epoch from now()) sure, '((0,0),(1,1))'::path + '((0,0),(1,1))'::path gap2",
    'select greatest(id, age) sure1, array_agg(name) sure2, array(select title from book) sure3 from author group by id',
    'select array_agg(name) gap from author',
    'select (id, age) = (1, 1) gap1, id = any (array[0, null]) gap2 from author',
    'select to_json(b)::text gap, to_json(a)::text sure from author a left join book b on b.author_id = a.id',
    'select * from (values (1, 1), (2, null)) v(sure, gap)',
    'select id gap from parent',
    'select row(age) in (select 1) gap from author',
    'select initcap(name) gap from author',
  ],
  sqlite: [
    ...WITH_FILTER_AND_FULL_JOIN,
    ...LENIENT,
    'select a.name gap from author a, author c right join book b on b.author_id = c.id',
    'select id gap from loose',
    "select 9e999 - 9e999 gap1, 9e999 * 0 gap2, substr(x'', 1) gap3, max(1, null) gap4, max(1, 2) sure",
    'select age is id sure1, age is not id = age gap, rowid sure2 from author',
    'with r(n) as (select 1 union all select nullif(n, 1) from r where n = 1) select n gap from r',
    'select name sure, max(age) filter (where false) gap from author group by id',
  ],
  mariadb: MYSQL,
  mysql: MYSQL,
}

const EXTRA_SCHEMA = {
  postgres: `
    create table parent (id int);
    create table child () inherits (parent);
    alter table only parent add constraint own check (id is not null) no inherit;
    insert into child values (null);
    create function initcap(varchar) returns text language sql as 'select null'`,
  sqlite: 'create table loose (id text primary key); insert into loose values (null)',
}

eachEngine('a column is not null exactly where that is proven', async (t, engine) => {
  const onConnect = async (session) => {
    if (engine.name === 'mysql') {
      await session.execute("set sql_mode = replace(@@sql_mode, 'ONLY_FULL_GROUP_BY', '')")
    }
  }
  const db = await engine.open({ onConnect, onWarning() {} })
  await db.executeScript(SCHEMA + (EXTRA_SCHEMA[engine.name] ?? ''))
  const queries = await typeEach(db, t.testdir(), [...EVERYWHERE, ...CASES[engine.name]])
  const wasNull = new Set()
  for (const statements of ROWS) {
    for (const sql of statements) await db.execute(sql)
    for (const { definition } of queries) {
      for (const row of await db.all(definition.sql)) {
        for (const column of definition.columns) if (row[column.name] === null) wasNull.add(column)
      }
    }
  }
  const wrong = queries.flatMap(({ definition: { sql, columns } }) =>
    columns.flatMap((column) => {
      const [isSure, isGap] = ['sure', 'gap'].map((start) => column.name.startsWith(start))
      if (column.notNull && wasNull.has(column)) return `${column.name} is wrongly not null: ${sql}`
      if (isSure && !column.notNull) return `${column.name} is not proven: ${sql}`
      return isGap && !wasNull.has(column) ? `${column.name} was never null: ${sql}` : []
    }),
  )
  t.strictSame(wrong, [], `${queries.length} queries`)
})

eachEngine(
  'a change returns what its table allows',
  async (t, engine) => {
    const db = await engine.open()
    await db.executeScript(SCHEMA)
    const statements = [
      "insert into author (id, name, bio) values (1, 'Ann', 'poet') returning id sure, age gap",
      ...(engine.name === 'mariadb'
        ? []
        : ['update author set bio = null where bio is not null returning name sure, bio gap']),
      'delete from author returning name sure, age + 1 gap',
    ]
    for (const query of await typeEach(db, t.testdir(), statements)) {
      const { sql, columns } = query.definition
      t.strictSame(
        columns.map(({ notNull }) => notNull),
        [true, undefined],
        sql,
      )
      t.equal((await db.one(query)).gap, null)
    }
  },
  { except: 'mysql' },
)

eachEngine(
  'a NOT NULL that some rows need not meet proves nothing',
  async (t, engine) => {
    const db = await engine.open()
    const isNewer = Number(await db.value('show server_version_num')) >= 180_000
    await db.executeScript(
      isNewer
        ? `create table item (id int); insert into item values (null);
           alter table item add constraint present not null id not valid`
        : `create table item (id int not null); create table child () inherits (item);
           alter table child alter id drop not null; insert into child values (null)`,
    )
    const [all] = await typeEach(db, t.testdir(), ['select id from item'])
    t.strictSame(await db.all(all), [{ id: null }])
  },
  { only: 'postgres' },
)
