--
-- PostgreSQL database dump
--


-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: _sqlx_migrations; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public._sqlx_migrations (
    version bigint NOT NULL,
    description text NOT NULL,
    installed_on timestamp with time zone DEFAULT now() NOT NULL,
    success boolean NOT NULL,
    checksum bytea NOT NULL,
    execution_time bigint NOT NULL
);


--
-- Name: clock; Type: VIEW; Schema: public; Owner: -
--

CREATE VIEW public.clock AS
 SELECT ((EXTRACT(epoch FROM clock_timestamp()) * (1000)::numeric))::bigint AS now_ms;


--
-- Name: demand; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.demand (
    at_ms bigint NOT NULL,
    provider text NOT NULL,
    router text NOT NULL,
    requests bigint NOT NULL
);


--
-- Name: lease; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.lease (
    holder text NOT NULL,
    url text NOT NULL,
    epoch bigint NOT NULL,
    expires_ms bigint NOT NULL
);


--
-- Name: networks; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.networks (
    revision bigint NOT NULL,
    at_ms bigint NOT NULL,
    author text NOT NULL,
    summary text NOT NULL,
    document text NOT NULL
);


--
-- Name: plans; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.plans (
    id bigint NOT NULL,
    at_ms bigint NOT NULL,
    document text NOT NULL
);


--
-- Name: presences; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.presences (
    router text NOT NULL,
    document text NOT NULL
);


--
-- Name: revocations; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.revocations (
    router text NOT NULL,
    at_ms bigint NOT NULL
);


--
-- Name: tokens; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.tokens (
    sha256 text NOT NULL,
    name text NOT NULL,
    role text NOT NULL,
    created_ms bigint NOT NULL,
    expires_ms bigint NOT NULL,
    revoked_ms bigint DEFAULT 0 NOT NULL
);


--
-- Name: traffic; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.traffic (
    at_ms bigint NOT NULL,
    provider text NOT NULL,
    duration_ms bigint NOT NULL,
    requests bigint NOT NULL,
    hits bigint NOT NULL,
    misses bigint NOT NULL,
    aggregated bigint NOT NULL,
    fills bigint NOT NULL,
    latency_us bigint NOT NULL
);


--
-- Data for Name: _sqlx_migrations; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public._sqlx_migrations VALUES (1, 'initial', '2026-12-20 04:06:49.771004+00', true, '\x887a606feaa00d27b26190bcff1f9dc9b23a6e1cdd50daafd9b40bf1d737d5e2eb1de957a642f85bf511be6c519fd1de', 91948764);


--
-- Data for Name: demand; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.demand VALUES (1797739500000, '', 'Zürich', 2);
INSERT INTO public.demand VALUES (1797739500000, '/video', 'Bern', 4536);


--
-- Data for Name: lease; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.lease VALUES ('7befeaadbb0cf6a8cd09d916d488b6bcd60a6b4417666146162daef49a78f9c7', 'http://127.0.0.1:11708', 1797739625257, 1797739625517);


--
-- Data for Name: networks; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.networks VALUES (1, 1797739609893, 'the network file', '["defaults: announce unset → [\"/video\",\"/news\",\"/app\"]","defaults: cache unset → 60","defaults: pit unset → 5000","defaults: price unset → 2.0","defaults: rentable unset → 20","added link \"Bern\" to \"Zürich\"","added link \"Old NFD\" to \"Zürich\"","planning: betweenness_weight 0.5 → 0.4","planning: climb_hops 2 → 3","planning: control_share 0.025 → 0.05","planning: core_share 0.1 → 0.5","planning: metric \"delay\" → \"hops\"","planning: period_s 10.0 → 0.5","planning: ppcs_base 2.0 → 3.0","planning: ppcs_threshold unset → 4","planning: quota unset → 3","planning: renting \"optimal\" → \"uniform\"","planning: replacement unset → \"s3fifo\"","added provider /news","added provider /video","added qos","added router \"Bern\"","added router \"Old NFD\"","added router \"Zürich\""]', '{"planning":{"scheme":"planned","replacement":"s3fifo","period_s":0.5,"metric":"hops","core_share":0.5,"quota":3,"betweenness_weight":0.4,"renting":"uniform","control_share":0.05,"ppcs_threshold":4,"ppcs_base":3.0,"climb_hops":3},"defaults":{"cache":60,"rentable":20,"price":2.0,"pit":5000,"announce":["/video","/news","/app"]},"qos":{"routers":["Zürich"],"share":0.5,"partition":0.2,"flow_table":100,"pit_policy":"prr","reserve":0.3,"prefixes":["/video"],"rules":[{"prefix":"/news/alerts","class":"prompt-reliable"}]},"routers":[{"name":"Bern","users":100,"address":"udp://127.0.0.1:11701","cache":"80 kB","rentable":30,"price":0.5,"pit":4000,"announce":["/app"],"latitude":46.95,"longitude":7.45},{"name":"Zürich","users":0,"qos_partition":0.1},{"name":"Old NFD","users":0,"address":"udp://127.0.0.1:11703","forwarder":"nfd"}],"links":[{"between":["Bern","Zürich"],"delay_ms":1.5,"bandwidth_mbps":100.0,"mtu":1400},{"between":["Zürich","Old NFD"],"delay_ms":1.0}],"providers":[{"prefix":"/video","router":"Zürich","delay_ms":20.0,"budget":10.0,"alpha":0.9,"catalogue":5000},{"prefix":"/news","router":"Zürich","delay_ms":0.0,"budget":0.0,"scheme":"ptbcf+lcd","replacement":"lfu","origin":"udp://127.0.0.1:11704"}]}');
INSERT INTO public.networks VALUES (2, 1797739619996, 'local', '["provider /video: budget 10.0 → 20.0"]', '{"planning":{"scheme":"planned","replacement":"s3fifo","period_s":0.5,"metric":"hops","core_share":0.5,"quota":3,"betweenness_weight":0.4,"renting":"uniform","control_share":0.05,"ppcs_threshold":4,"ppcs_base":3.0,"climb_hops":3},"defaults":{"cache":60,"rentable":20,"price":2.0,"pit":5000,"announce":["/video","/news","/app"]},"qos":{"routers":["Zürich"],"share":0.5,"partition":0.2,"flow_table":100,"pit_policy":"prr","reserve":0.3,"prefixes":["/video"],"rules":[{"prefix":"/news/alerts","class":"prompt-reliable"}]},"routers":[{"name":"Bern","users":100,"address":"udp://127.0.0.1:11701","cache":"80 kB","rentable":30,"price":0.5,"pit":4000,"announce":["/app"],"latitude":46.95,"longitude":7.45},{"name":"Zürich","users":0,"qos_partition":0.1},{"name":"Old NFD","users":0,"address":"udp://127.0.0.1:11703","forwarder":"nfd"}],"links":[{"between":["Bern","Zürich"],"delay_ms":1.5,"bandwidth_mbps":100.0,"mtu":1400},{"between":["Zürich","Old NFD"],"delay_ms":1.0}],"providers":[{"prefix":"/video","router":"Zürich","delay_ms":20.0,"budget":20.0,"alpha":0.9,"catalogue":5000},{"prefix":"/news","router":"Zürich","delay_ms":0.0,"budget":0.0,"scheme":"ptbcf+lcd","replacement":"lfu","origin":"udp://127.0.0.1:11704"}]}');


--
-- Data for Name: plans; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.plans VALUES (1, 1797739609930, '{"id":1,"at":"2026-12-20T04:06:49.93Z","reason":"the controller started","changes":{"allocations":[{"provider":"/video","router":"Bern","before":0,"after":4},{"provider":"/video","router":"Zürich","before":0,"after":4}],"matches":[{"edge":"Bern","before":null,"after":"Bern"}]},"allocations":[{"provider":"/video","router":"Bern","packets":4,"cost":2.0},{"provider":"/video","router":"Zürich","packets":4,"cost":8.0}],"providers":[{"prefix":"/video","budget":10.0,"spent":10.0,"unspent":0.0,"revenue":32.50599411565474,"alpha":0.9,"catalogue":5000},{"prefix":"/news","budget":0.0,"spent":0.0,"unspent":0.0,"revenue":0.0,"alpha":0.8,"catalogue":10000}],"cores":["Bern","Zürich"],"matches":{"Bern":"Bern"}}');
INSERT INTO public.plans VALUES (2, 1797739619999, '{"id":2,"at":"2026-12-20T04:06:59.999Z","reason":"the network changed","changes":{"allocations":[{"provider":"/video","router":"Bern","before":4,"after":8},{"provider":"/video","router":"Zürich","before":4,"after":8}],"matches":[]},"allocations":[{"provider":"/video","router":"Bern","packets":8,"cost":4.0},{"provider":"/video","router":"Zürich","packets":8,"cost":16.0}],"providers":[{"prefix":"/video","budget":20.0,"spent":20.0,"unspent":0.0,"revenue":71.77318209259798,"alpha":0.9,"catalogue":5000},{"prefix":"/news","budget":0.0,"spent":0.0,"unspent":0.0,"revenue":0.0,"alpha":0.8,"catalogue":10000}],"cores":["Bern","Zürich"],"matches":{"Bern":"Bern"}}');


--
-- Data for Name: presences; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.presences VALUES ('Zürich', '{"address":"udp://127.0.0.1:11702","prefixes":["/app","/video"]}');


--
-- Data for Name: revocations; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.revocations VALUES ('Old NFD', 1797739620149);


--
-- Data for Name: tokens; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.tokens VALUES ('3228cb13dce77405f837cb3f52648f5e876351887169ff33d2a68d9b71feca24', 'kept', 'read', 1797739620046, 9223372036854775807, 0);
INSERT INTO public.tokens VALUES ('10b65d112f686dcadc59b84aa13e717620eaa8c2f3ce2033311f858caee3d440', 'revoked', 'admin', 1797739620075, 9223372036854775807, 1797739620118);


--
-- Data for Name: traffic; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.traffic VALUES (1797739610432, '', 501, 2, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739610432, '/video', 501, 134, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739610936, '', 502, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739610936, '/video', 502, 150, 11, 117, 0, 0, 4888882);
INSERT INTO public.traffic VALUES (1797739611436, '', 499, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739611436, '/video', 499, 154, 25, 127, 1, 21, 5312862);
INSERT INTO public.traffic VALUES (1797739611937, '', 498, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739611937, '/video', 498, 148, 26, 125, 0, 17, 5362521);
INSERT INTO public.traffic VALUES (1797739612438, '', 500, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739612438, '/video', 500, 151, 32, 117, 0, 21, 4885417);
INSERT INTO public.traffic VALUES (1797739612938, '', 499, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739612938, '/video', 499, 155, 38, 116, 1, 4, 4844663);
INSERT INTO public.traffic VALUES (1797739613433, '', 498, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739613433, '/video', 498, 126, 32, 93, 1, 15, 3914737);
INSERT INTO public.traffic VALUES (1797739613937, '', 500, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739613937, '/video', 500, 159, 44, 115, 0, 7, 4788486);
INSERT INTO public.traffic VALUES (1797739614434, '', 500, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739614434, '/video', 500, 151, 34, 119, 0, 1, 5011260);
INSERT INTO public.traffic VALUES (1797739614938, '', 501, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739614938, '/video', 501, 192, 52, 138, 0, 6, 5773012);
INSERT INTO public.traffic VALUES (1797739615437, '', 499, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739615437, '/video', 499, 162, 45, 121, 0, 4, 5027990);
INSERT INTO public.traffic VALUES (1797739615936, '', 500, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739615936, '/video', 500, 129, 40, 87, 0, 6, 3615044);
INSERT INTO public.traffic VALUES (1797739616436, '', 499, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739616436, '/video', 499, 170, 43, 125, 1, 16, 5207109);
INSERT INTO public.traffic VALUES (1797739616937, '', 500, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739616937, '/video', 500, 160, 43, 114, 0, 6, 4738844);
INSERT INTO public.traffic VALUES (1797739617441, '', 499, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739617441, '/video', 499, 136, 38, 99, 1, 10, 4117454);
INSERT INTO public.traffic VALUES (1797739617946, '', 499, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739617946, '/video', 499, 149, 33, 116, 0, 8, 4818661);
INSERT INTO public.traffic VALUES (1797739618437, '', 500, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739618437, '/video', 500, 151, 49, 101, 0, 10, 4223759);
INSERT INTO public.traffic VALUES (1797739618941, '', 500, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739618941, '/video', 500, 150, 42, 112, 0, 7, 4708245);
INSERT INTO public.traffic VALUES (1797739619436, '', 499, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739619436, '/video', 499, 149, 37, 107, 1, 13, 4482480);
INSERT INTO public.traffic VALUES (1797739619936, '', 499, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739619936, '/video', 499, 171, 51, 124, 0, 8, 5141751);
INSERT INTO public.traffic VALUES (1797739620440, '', 499, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739620440, '/video', 499, 142, 37, 102, 1, 2, 4318510);
INSERT INTO public.traffic VALUES (1797739620938, '', 501, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739620938, '/video', 501, 133, 39, 97, 0, 1, 4070285);
INSERT INTO public.traffic VALUES (1797739621440, '', 499, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739621440, '/video', 499, 170, 44, 118, 0, 4, 4967523);
INSERT INTO public.traffic VALUES (1797739621936, '', 499, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739621936, '/video', 499, 152, 46, 113, 0, 5, 4727314);
INSERT INTO public.traffic VALUES (1797739622441, '', 500, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739622441, '/video', 500, 166, 53, 103, 2, 4, 4322384);
INSERT INTO public.traffic VALUES (1797739622940, '', 500, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739622940, '/video', 500, 155, 42, 121, 0, 6, 5090311);
INSERT INTO public.traffic VALUES (1797739623440, '', 498, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739623440, '/video', 498, 148, 58, 90, 1, 1, 3786741);
INSERT INTO public.traffic VALUES (1797739623942, '', 501, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739623942, '/video', 501, 149, 40, 107, 1, 13, 4465083);
INSERT INTO public.traffic VALUES (1797739624438, '', 499, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739624438, '/video', 499, 136, 35, 98, 0, 2, 4094493);
INSERT INTO public.traffic VALUES (1797739624938, '', 498, 0, 0, 0, 0, 0, 0);
INSERT INTO public.traffic VALUES (1797739624938, '/video', 498, 138, 44, 93, 0, 4, 3888804);


--
-- Name: _sqlx_migrations _sqlx_migrations_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public._sqlx_migrations
    ADD CONSTRAINT _sqlx_migrations_pkey PRIMARY KEY (version);


--
-- Name: demand demand_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.demand
    ADD CONSTRAINT demand_pkey PRIMARY KEY (at_ms, provider, router);


--
-- Name: networks networks_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.networks
    ADD CONSTRAINT networks_pkey PRIMARY KEY (revision);


--
-- Name: plans plans_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.plans
    ADD CONSTRAINT plans_pkey PRIMARY KEY (id);


--
-- Name: presences presences_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.presences
    ADD CONSTRAINT presences_pkey PRIMARY KEY (router);


--
-- Name: revocations revocations_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.revocations
    ADD CONSTRAINT revocations_pkey PRIMARY KEY (router);


--
-- Name: tokens tokens_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_pkey PRIMARY KEY (sha256);


--
-- Name: traffic traffic_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.traffic
    ADD CONSTRAINT traffic_pkey PRIMARY KEY (at_ms, provider);


--
-- Name: tokens_in_use; Type: INDEX; Schema: public; Owner: -
--

CREATE UNIQUE INDEX tokens_in_use ON public.tokens USING btree (name) WHERE (revoked_ms = 0);


--
-- PostgreSQL database dump complete
--


