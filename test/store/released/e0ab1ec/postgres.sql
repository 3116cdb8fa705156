CREATE TABLE public.accounts (
    id text NOT NULL,
    subject text NOT NULL,
    server text NOT NULL,
    url text NOT NULL,
    secret text NOT NULL,
    connected_at double precision NOT NULL
);
CREATE TABLE public.approvals (
    id text NOT NULL,
    call_key text,
    issuer text NOT NULL,
    subject text NOT NULL,
    client_id text,
    status text NOT NULL,
    approver text,
    data text NOT NULL,
    arguments text,
    size integer NOT NULL,
    changed_at double precision NOT NULL,
    expires_at double precision NOT NULL
);
CREATE TABLE public.backend_clients (
    id text NOT NULL,
    secret text NOT NULL
);
CREATE TABLE public.clients (
    id text NOT NULL,
    data text NOT NULL,
    used integer NOT NULL,
    created_at double precision NOT NULL,
    expires_at double precision NOT NULL
);
CREATE TABLE public.configured_clients (
    id text NOT NULL
);
CREATE TABLE public.consents (
    id text NOT NULL,
    client_id text NOT NULL,
    subject text NOT NULL,
    data text NOT NULL,
    expires_at double precision NOT NULL
);
CREATE TABLE public.counters (
    name text NOT NULL,
    value double precision NOT NULL
);
CREATE TABLE public.grants (
    id text NOT NULL,
    client_id text NOT NULL,
    subject text NOT NULL,
    data text NOT NULL,
    created_at double precision NOT NULL,
    expires_at double precision NOT NULL
);
CREATE TABLE public.imports (
    id text NOT NULL
);
CREATE TABLE public.one_time (
    id text NOT NULL,
    data text NOT NULL,
    expires_at double precision NOT NULL
);
CREATE TABLE public.personal_tokens (
    id text NOT NULL,
    digest text NOT NULL,
    issuer text NOT NULL,
    subject text NOT NULL,
    data text NOT NULL,
    used_at double precision,
    expires_at double precision,
    grant_id text,
    client_id text
);
CREATE TABLE public.refresh_tokens (
    id text NOT NULL,
    grant_id text NOT NULL,
    used_at double precision,
    salt text,
    expires_at double precision NOT NULL
);
CREATE TABLE public.revocations (
    number double precision NOT NULL,
    id text NOT NULL,
    revoked_at double precision NOT NULL,
    expires_at double precision NOT NULL
);
CREATE TABLE public.servers (
    id text NOT NULL,
    url text NOT NULL,
    headers text NOT NULL
);
CREATE TABLE public.spent (
    id text NOT NULL,
    data text NOT NULL,
    expires_at double precision NOT NULL
);
CREATE TABLE public.users (
    id text NOT NULL,
    issuer text NOT NULL,
    subject text NOT NULL,
    provider text,
    name text NOT NULL,
    roles text,
    status text NOT NULL,
    provider_id text,
    turned_away_at double precision NOT NULL,
    seen_at double precision NOT NULL,
    login text,
    ask_at double precision
);
INSERT INTO public.accounts VALUES ('["connected","crm"]', 'connected', 'crm', 'http://crm.corp.test/mcp', 'Va87E5YTB_-DNVS-ozE-nQHOGi60ShYd7DOLPRrC2ePvAp5ph-lxOCih2pu2g24YNY9iarpjCj0TcC3xByAo-SGw8hNTZAVFoG_uWfRkJ3u7__sI5PxRiW0mYc6pJ-p9RDX9sed--tjaOG8ZacHTGZMtVpYWAvnAOlMvJimf8hTXvNakI9MxUuYVj1BClzPeuy-7oNEX4ZThMk62ijsMVEmvF7QIWxagm5nDMcN3n0Jf3xNFQLxveX-hrAylC3wAmuh2ThD0H_Sn48FaP28-c0IinmEemq7bW4nckXkNfQ2nWsJEQ0KMIK4MIbwpkDtN9lQsjTCy8_xB7Al6ikBYmhcMLl8SDJFSZjLTODVc_irv_zCeLlZ_fRZTeu8HPHOZlMaR9OKc4E2qygpgYP9Cz8o8APC5SaV6U28dkRNbfmwgmP8n9pv5GYQCEWNARt2v3fvlKNDstISgsZyQzM_ITx-D8mUhiPzbAvFwO2S5xuLIb7ca6QILebv5qy2Vscj9pDw1Dnw6nbeig4jnfmyQwHLAroDcm2aWhmd0tm8wecwQsAXp7Zb5gaFLQ_Zh_HCqsvY_v7s', 1797746099058);
INSERT INTO public.accounts VALUES ('["connected","wiki"]', 'connected', 'wiki', 'http://wiki.corp.test/mcp', 'E887Qd2iGc9EyC5fheUcq5aYTUX4B_KQLrh1eg5H5EN-H_2W2KEwF9TSU-vkV4fHYBriPCChdjdUrL4nkipR05FWZyQ_n8TGjdiMluk-3hwfdguGaSxhwH1DNT3eq_GDong', 1797746099449);
INSERT INTO public.approvals VALUES ('71mP-jXNGmX30TO1ing38w', 'oM7p_KVQaHWwQihKSu3SkFqNMVUp1vml4sMB-WVZ2uc', 'bearer', 'admin', NULL, 'pending', NULL, '{"createdAt":1797746099499,"server":"s","tool":"drop","rules":["b2ae4267e9c39c4cb1e4b00ea865f05d2159be1ec6efe3171ce7a1978fd82bf2"],"sources":["XA3hUrKkpHx4"]}', 'zK2H65V2BfSTV1VNSsxUNXaW1lFHZSfKBvboAm0RiLTEB7KKhgsFsEXMtraXjcDautoeT6mIQTd7T2BJyQ2a6nG2qPSOfqTOsJcvaGSF6YvG9mxB6OMJTqqEE44', 123, 1797746099499, 1797746999499);
INSERT INTO public.approvals VALUES ('2vwRatIMiPKUpVl4KPO17g', 'tUC2f-rfyzJhx41bnyeGMNVazbJlRQP0Fbo7J7pafcw', 'bearer', 'admin', NULL, 'approved', 'lee', '{"createdAt":1797746099571,"server":"s","tool":"drop","rules":["b2ae4267e9c39c4cb1e4b00ea865f05d2159be1ec6efe3171ce7a1978fd82bf2"],"sources":["XA3hUrKkpHx4"]}', 'oTqh_bta2777yGjPbD10ulM99Ut1uSpjpDw2nBEZw5rGli-2Sm2r1JwsjO5Axbyp9cK6CkJy24jz31hFrzp0lu5ribUfckLU2MkyYbHU-zaJQmO9yJzRXROpbhZh', 124, 1797746099786, 1797746999571);
INSERT INTO public.approvals VALUES ('WouPn8S4tXBtTtT3WC9XiQ', '3X3FR0NRoi5PRhd0t0hq85CMiciwxxxjLZdXj_NHQDQ', 'bearer', 'admin', NULL, 'rejected', 'lee', '{"createdAt":1797746099630,"server":"s","tool":"drop","rules":["b2ae4267e9c39c4cb1e4b00ea865f05d2159be1ec6efe3171ce7a1978fd82bf2"],"sources":["XA3hUrKkpHx4"],"reason":"not today"}', NULL, 0, 1797746100009, 1797746999630);
INSERT INTO public.approvals VALUES ('d5m1izYoHs7nl0JE0SSKpg', NULL, 'bearer', 'admin', NULL, 'used', 'lee', '{"createdAt":1797746099662,"server":"s","tool":"drop","rules":["b2ae4267e9c39c4cb1e4b00ea865f05d2159be1ec6efe3171ce7a1978fd82bf2"],"sources":["XA3hUrKkpHx4"]}', NULL, 0, 1797746100033, 1797746999662);
INSERT INTO public.backend_clients VALUES ('5yLFjTDcsxrQjmvg-5sN5mU9V301LIMy1vc8JfRX2Sk', 'k2vUpuMvtiQyLawzqSKPNZjXRZpZorO9WQMeDrRF0Z36vVBT0mZzg2d3SRTm8PZxeRoJGXSdkj_Bei_6rTs6BvCuNL5faYOyFT0S-LIyOW6TRasgESdyBGjh-TPGmJ1PLMQFhTqDpAcDlATAebjwbmlCjXMJXL4');
INSERT INTO public.clients VALUES ('7ff40fbf-bba1-47b0-8066-9999d4c3e05f', '{"redirect_uris":["https://app.example/callback"],"grant_types":["authorization_code","refresh_token"]}', 0, 1797746100089, 1800338100089);
INSERT INTO public.clients VALUES ('223f4fbc-f7fb-454d-8881-347dcdb7bbca', '{"redirect_uris":["https://app.example/callback"],"grant_types":["authorization_code","refresh_token"]}', 1, 1797746100058, 1829282103124);
INSERT INTO public.clients VALUES ('bbd4797d-ec68-4738-99aa-5e329b20dada', '{"redirect_uris":["https://app.example/callback"],"grant_types":["authorization_code","refresh_token"],"secret_digest":"qn5m9fyG06EXqO3RyftR3YJcyb4wuleMOj8YY3VcWRU"}', 1, 1797746100074, 1829282111854);
INSERT INTO public.configured_clients VALUES ('robot');
INSERT INTO public.consents VALUES ('2egLBTWcb6TjgxeVAq19B0Zb_8GdBtkWOIa0QmY-Efw', '223f4fbc-f7fb-454d-8881-347dcdb7bbca', 'proxied', '{"scopes":[]}', 1813298100275);
INSERT INTO public.consents VALUES ('BaigVWQi9fcwmPoBHra9VYRzgzqo4O5eHFR34y7vEkI', '223f4fbc-f7fb-454d-8881-347dcdb7bbca', 'proxied-demoted', '{"scopes":[]}', 1813298100454);
INSERT INTO public.consents VALUES ('6ctPDIFIdJaHKaOTSp9olITlcMqKPchZR4zk9FtH1so', '223f4fbc-f7fb-454d-8881-347dcdb7bbca', 'proxied-leaver', '{"scopes":[]}', 1813298100627);
INSERT INTO public.consents VALUES ('xR11k70Z21vyaX1BUoe96scVHGHRImpromhNHODXofQ', '223f4fbc-f7fb-454d-8881-347dcdb7bbca', 'upstream', '{"scopes":[]}', 1813298100963);
INSERT INTO public.consents VALUES ('9N2P_xAeWnW_6afmmtiqbzVaHYPjknuNCAFrSvP2s9A', '223f4fbc-f7fb-454d-8881-347dcdb7bbca', 'upstream-demoted', '{"scopes":[]}', 1813298101348);
INSERT INTO public.consents VALUES ('5BrOQmO-eN4VIniZBxGPcL-m-Up_YbVgtXMOQdiq1G8', '223f4fbc-f7fb-454d-8881-347dcdb7bbca', 'upstream-refused', '{"scopes":[]}', 1813298101874);
INSERT INTO public.consents VALUES ('6IZUbheKIxnbVW1plR1jrXYElRIAr-2jnl6kd3RKFUE', '223f4fbc-f7fb-454d-8881-347dcdb7bbca', 'upstream-leaver', '{"scopes":[]}', 1813298102214);
INSERT INTO public.consents VALUES ('ZhTH2eBxg9oz8UJfMrUHCYx1UUISS-lj9bbO6ZFEcWs', 'bbd4797d-ec68-4738-99aa-5e329b20dada', 'proxied', '{"scopes":["mgmt.tokens"]}', 1813298111785);
INSERT INTO public.counters VALUES ('servers', 1);
INSERT INTO public.counters VALUES ('schema', 5);
INSERT INTO public.counters VALUES ('revocations', 13);
INSERT INTO public.grants VALUES ('sZdM72LMATrjkgzA7na9K3Ob6ST0aiEM6toNgmYCaOI', '223f4fbc-f7fb-454d-8881-347dcdb7bbca', 'proxied', '{"roles":["writer"],"scopes":[],"resources":["https://mcp.example"],"accessUntil":1797749700291}', 1797746100291, 1800338100297);
INSERT INTO public.grants VALUES ('PsKDWVrgJ6u7lTd0zOtJG5n9w8G4j7kT2yeU_-OMSNI', '223f4fbc-f7fb-454d-8881-347dcdb7bbca', 'proxied-demoted', '{"roles":["writer"],"scopes":[],"resources":["https://mcp.example"],"accessUntil":1797749700489}', 1797746100489, 1800338100500);
INSERT INTO public.grants VALUES ('g4iZYTLugYwKVts_XJR8edGOVA9zlEuiY9EnSdmxD98', '223f4fbc-f7fb-454d-8881-347dcdb7bbca', 'proxied-leaver', '{"roles":["writer"],"scopes":[],"resources":["https://mcp.example"],"accessUntil":1797749700653}', 1797746100653, 1800338100657);
INSERT INTO public.grants VALUES ('0bDBQzW2pLq8mlnGCZOtMjXEfxt4yzenG8C--PEJqjA', '223f4fbc-f7fb-454d-8881-347dcdb7bbca', 'upstream', '{"roles":["writer"],"scopes":[],"resources":["https://mcp.example"],"accessUntil":1797749700990,"upstream":"S0uQZCD2ctA3FAWufQdsZ8NEVsy90HHOG7DAkFkcmdeUguG3LU8ESZqYxF3X35t-bIPyq-gEGrg4q7oXkgoF-73FT9ISSMM33YrwPuAYelyCqp58rgki3Jk5diWG3UKbgGOhMrTgxw6EpkywZ52ybPPCKOq41rKYLbgeswGVQpvvhPTNhB7Nn1cn8eRZWTWNvcjPVS7F8Tj-ws1eXvxSbYtHyw6jc8PTRLfIsfAwafmfY6J1ohMZGfBj36EJ62pWtk15"}', 1797746100990, 1800338100992);
INSERT INTO public.grants VALUES ('3tVvqDR5qCWZF-wnZaecyNCs2SAzZMHRwqxAm3YLOGw', '223f4fbc-f7fb-454d-8881-347dcdb7bbca', 'upstream-demoted', '{"roles":["writer"],"scopes":[],"resources":["https://mcp.example"],"accessUntil":1797749701375,"upstream":"0fWa-G0nso7wmFvtUWujVodeTnc53Xf-EXHwvIjSo8OwVqime_eGvYlsTeNwtdsX7o8M4m0p2X_ujCLubb9Kg_ctkGddbWaUhWJIUXxokGp39IeK1wUcbiGz7YGF2UtqNHP7KpPVutGaboaEzpC80BP7tEgm7kSBhaUNkGSYCS37qAg06yKWZtlb4_Jt3GcQC32QvuVbu9qiER0lBVVkL0hwoUOL9HTs_HMFJg47OkwVgO1Er1p9m5eo6fKrinJuBHkCyi15eyTSbtHoe7KeiSsf3w"}', 1797746101375, 1800338101381);
INSERT INTO public.grants VALUES ('1e_DVSMX24sINRTxxenBOMFIiixB5g6ZUX3Prj6aJgk', '223f4fbc-f7fb-454d-8881-347dcdb7bbca', 'upstream-refused', '{"roles":["writer"],"scopes":[],"resources":["https://mcp.example"],"accessUntil":1797749701901,"upstream":"qboo6CEbGtG4xG5Dlo-uMIN8eEs5jnO8K2oyPk77iGtuZgUE9IF4Ll8R2Q3553434LF5bIgUGERmO6LUlW8HbwKqoK_jNlRoyy92DMPXnvuLX0hggCq5_j4dvWohqQl0vdbaWaQmUxiw4HJBw-PsLvcVpQH_EXiQShRvzsGJXY8BZgYeXZ3pL-q_G9Z-OT5Y65XoHqzRM9dswJA1r7HDUilZ43MUz5wsICwY2IlW1L5N0XlKf_msu1H3RuZVhGgJKz0jj9AxYQRDahg1op0PosN40g"}', 1797746101901, 1800338101909);
INSERT INTO public.grants VALUES ('f5NIinCXvaZSSnv2MBcnU_Z1QnsD7Qx2LLuxhWLr_KU', '223f4fbc-f7fb-454d-8881-347dcdb7bbca', 'upstream-leaver', '{"roles":["writer"],"scopes":[],"resources":["https://mcp.example"],"accessUntil":1797749702244,"upstream":"2_TpitknWIr2OIreQqga3pKmdoB0ur8t6LpZBCBmaFSKNaQMFAZVNmjiam4NUtCNvx7_5NbdGa4aoXiu0Hv8XLR4P0Nb0mEVeT34pGpW0MjwHMYlt_80pLycCBGnrHGSir12A-Un8ptwRPEhB_RgxoM--h5AXJwHFwUrKN9kimiY9RSWhHBA9ADpSJB3ipia_k7ZfuXPwb3LyE52-_0eOLYwIYvw86CzKuCJ47swERbMxzmQaV_R2fqSm64B5Un7n2V8GZbfQ3XxdsY0JsPrGts"}', 1797746102244, 1800338102249);
INSERT INTO public.grants VALUES ('KgNfxnd672G4qqr00d4n2HPe8XprsxfVzopP5cz1IcQ', 'bbd4797d-ec68-4738-99aa-5e329b20dada', 'proxied', '{"roles":["writer"],"scopes":[],"resources":["https://mcp.example"],"accessUntil":1797749702969}', 1797746102969, 1800338102976);
INSERT INTO public.grants VALUES ('v7OfphQXV-9m8DgL1fvd5cPUR_CKE5lP7wDcVBWgl1Y', '223f4fbc-f7fb-454d-8881-347dcdb7bbca', 'proxied', '{"roles":["writer"],"scopes":[],"resources":["https://mcp.example"],"accessUntil":1797749703066}', 1797746103066, 1800338103075);
INSERT INTO public.grants VALUES ('qeZq9FS5K4kLw2EYPBYrvkMqJKrn_ci5PPb9CRHt-5o', '223f4fbc-f7fb-454d-8881-347dcdb7bbca', 'proxied', '{"roles":["writer"],"scopes":[],"resources":["https://mcp.example"],"accessUntil":1797749703230}', 1797746103026, 1800338103230);
INSERT INTO public.grants VALUES ('IRPuEEVDF0c9GLE8ulfdTX92Q9zLzZzJkqP9yAug7ho', 'bbd4797d-ec68-4738-99aa-5e329b20dada', 'proxied', '{"roles":["writer"],"scopes":["mgmt.tokens"],"resources":["https://mcp.example"],"accessUntil":1797749711854}', 1797746111854, 1800338111856);
INSERT INTO public.imports VALUES ('accounts of format 2');
INSERT INTO public.one_time VALUES ('NNgJUC-5N1BOkQ6VHSZHcA1QNWm32gCAmxdiWZcbVrc', 'true', 1797746700691);
INSERT INTO public.one_time VALUES ('4zHH9p2ZvlF-h6phU5tE7lRvg5Gyy1UDU_6xXbUJBoU', '{"subject":"upstream","roles":["writer"],"at":1797746100727}', 1797749700727);
INSERT INTO public.one_time VALUES ('Ms_OTLVyRmbDzHEBFpK4Fvdf79Q6tL0GfL3wV1NJ17A', 'true', 1797746700870);
INSERT INTO public.one_time VALUES ('ZWM3ZSxAzTTJlWkNLlE7ItF8mW8R8HDalGW5vNYFOAY', 'true', 1797746701062);
INSERT INTO public.one_time VALUES ('OhGvym1A--nJMxZFk8QdkFqJyZPWyzZ_Ng4FiUb4ptM', '{"subject":"upstream-demoted","roles":["writer"],"at":1797746101135}', 1797749701135);
INSERT INTO public.one_time VALUES ('BjuIpCZRWZjTt3fgAxttb5izIhLCxIcbgoB-xk-Z7AE', 'true', 1797746701303);
INSERT INTO public.one_time VALUES ('ifdPOr4sDf6ocsPOXBi6ZC_WRwe7Jw6xju8jQlz84Zw', 'true', 1797746701432);
INSERT INTO public.one_time VALUES ('nlojzEc88QVKZcBtDEjXJWufzSIShkDtLau94DUOSus', '{"subject":"upstream-refused","roles":["writer"],"at":1797746101541}', 1797749701541);
INSERT INTO public.one_time VALUES ('YghJzY5Vvj2e3IQghDPg-xHtqBKZGFSUnS0MB4fGqKk', 'true', 1797746701747);
INSERT INTO public.one_time VALUES ('o9nGPvo8C8wGWc_e4yH7Vec0UfptmMZlaeCiR5oL6no', 'true', 1797746701965);
INSERT INTO public.one_time VALUES ('WkJtBbu7DVGhFKDQ6lJ7vDlhUOkCLy4EuUPlkZcuaS8', '{"subject":"upstream-leaver","roles":["writer"],"at":1797746102005}', 1797749702005);
INSERT INTO public.one_time VALUES ('ix7Fk0DCjsUrF_NuQkvfs2mxPjjelacg9sfsQfsSIvA', 'true', 1797746702168);
INSERT INTO public.one_time VALUES ('yzUgu0BxtiLLPkMzfy2V3_ckGIXmQvyEcLDJYu3Z_R0', 'true', 1797746702383);
INSERT INTO public.one_time VALUES ('CoRg9w9_WbbMf8q69ZSSMQUCLUee5jpTtM0L_p9w6FI', '{"subject":"revoked","roles":["writer"],"at":1797746102609}', 1797749702609);
INSERT INTO public.one_time VALUES ('sWrnd2KoGgLuTWydKrZ6bsxL5TjjEF2SOZY4Tv-Z-iY', 'true', 1797746702786);
INSERT INTO public.personal_tokens VALUES ('ae95f66c-448b-4bfc-926a-f6c885e9e69d', 'SKQVBiGxjyVdw6ikZBVdjZ1V8jYDNw9zR4bLVLdLgp0', 'https://mcp.example', 'proxied', '{"name":"console","roles":["writer"],"scopes":[],"createdAt":1797746100199}', NULL, NULL, NULL, NULL);
INSERT INTO public.personal_tokens VALUES ('5261ec01-018a-49dd-a8e9-917dd48eca37', 'xhgXRO0mXilIkz8nKwJNcfnbjxPmhOxt9cf1GuxU0uA', 'https://mcp.example', 'proxied-demoted', '{"name":"console","roles":["writer"],"scopes":[],"createdAt":1797746100395}', NULL, NULL, NULL, NULL);
INSERT INTO public.personal_tokens VALUES ('c96013ad-9227-4303-b723-ed066fed2b9d', 'kYh8waXKuG9CTigdQr6wJyG6gvAMzrLJpyaNo3kxEWE', 'https://mcp.example', 'proxied-leaver', '{"name":"console","roles":["writer"],"scopes":[],"createdAt":1797746100576}', NULL, NULL, NULL, NULL);
INSERT INTO public.personal_tokens VALUES ('a1235b62-ac32-4dfa-a166-075737ae3980', 'c-iFrNq0Os5uGZV2sZt4EeZGbpzcQmXxGgw2Y__Gf-k', 'https://mcp.example', 'upstream', '{"name":"console","roles":["writer"],"scopes":[],"createdAt":1797746100790}', NULL, NULL, NULL, NULL);
INSERT INTO public.personal_tokens VALUES ('6d4a4164-14e3-4905-85d2-0024f83716f5', '2kxud7w2jyIIHnLYvyIGAzpD0Kf6UFBLD38FPQA0x6Q', 'https://mcp.example', 'upstream-demoted', '{"name":"console","roles":["writer"],"scopes":[],"createdAt":1797746101243}', NULL, NULL, NULL, NULL);
INSERT INTO public.personal_tokens VALUES ('37f21989-b0f0-47cb-8cc1-2cb4d91cce8e', 'M3aXa5_nNcnscWWix0XNyRZgMCzI1K_pW-5ZXsV-QKw', 'https://mcp.example', 'upstream-refused', '{"name":"console","roles":["writer"],"scopes":[],"createdAt":1797746101671}', NULL, NULL, NULL, NULL);
INSERT INTO public.personal_tokens VALUES ('6daed9ca-cadc-41be-b05b-f0cc16db121e', 'XDZwi33vmVTkQHdeNmcecWtrBtt6XVrtLzIqTWeIAZw', 'https://mcp.example', 'upstream-leaver', '{"name":"console","roles":["writer"],"scopes":[],"createdAt":1797746102103}', NULL, NULL, NULL, NULL);
INSERT INTO public.personal_tokens VALUES ('bae0a214-b707-4eb9-9c3e-1b08a468aff3', 'CvcpNA1H15HQyNqwIMp3qIO8Ciheb87MYOQdZpDOvTM', 'https://mcp.example', 'ci', '{"name":"command","roles":["reader"],"scopes":[],"createdAt":1797746108609}', NULL, NULL, NULL, NULL);
INSERT INTO public.personal_tokens VALUES ('58a925ed-7bbc-4794-b51f-cbe0f647a112', 'sNxRS2402PgX7FRO7bPLSkiVbi3s_3llQ7Kw-w2mGAM', 'https://mcp.example', 'ci', '{"name":"command","roles":["reader"],"scopes":[],"createdAt":1797746111019}', NULL, 1797832511000, NULL, NULL);
INSERT INTO public.personal_tokens VALUES ('b90c479d-7a19-40ea-a271-d79df1c2514c', 'xwRRgIziqlbPKZ9Q_6C2G7tcrHT9MDMtCPEZKMDIQLE', 'bearer', 'admin', '{"name":"api","roles":["admin"],"scopes":[],"server":"notes","createdAt":1797746111476}', NULL, NULL, NULL, NULL);
INSERT INTO public.personal_tokens VALUES ('e6277119-849b-46be-9517-1f27ba0b1cc3', 'J_JzoM-9A4GC8fvZhoa00zlhvoqqZt_daIXdFKAF8SE', 'bearer', 'deputy', '{"name":"api","roles":["admin"],"scopes":["mgmt.admin"],"createdAt":1797746111578}', NULL, NULL, NULL, NULL);
INSERT INTO public.personal_tokens VALUES ('031d6a91-580a-4128-b626-e4d40d3da28e', 'd59Y_6Ka66mNpyFb243DSfZG-s0N7FzavxWsOUPssBE', 'https://mcp.example', 'proxied', '{"name":"api","roles":["writer"],"scopes":[],"createdAt":1797746111953}', NULL, NULL, 'IRPuEEVDF0c9GLE8ulfdTX92Q9zLzZzJkqP9yAug7ho', 'bbd4797d-ec68-4738-99aa-5e329b20dada');
INSERT INTO public.personal_tokens VALUES ('e2956666-05db-418c-ba5c-10546df3fafe', 'a1nczJAA6rq4fDSI6Jez-ytb5aVAxwXpC4Gq7uaf-9M', 'https://mcp.example', 'client:robot', '{"name":"api","roles":["writer"],"scopes":[],"createdAt":1797746111997}', NULL, NULL, NULL, 'robot');
INSERT INTO public.refresh_tokens VALUES ('4Wgn303FOwCgo_ELjZETrHDv1CzkeltA-LLpAZOG1FM', 'sZdM72LMATrjkgzA7na9K3Ob6ST0aiEM6toNgmYCaOI', NULL, NULL, 1800338100297);
INSERT INTO public.refresh_tokens VALUES ('Tl26u6DpwJguV_LNmb4tkNr8F1-ycWblguZf6hUcAvU', 'PsKDWVrgJ6u7lTd0zOtJG5n9w8G4j7kT2yeU_-OMSNI', NULL, NULL, 1800338100500);
INSERT INTO public.refresh_tokens VALUES ('MNtDXEsAN9bZj4hHLM1po73ztqXP-AbzxinqIQe95TY', 'g4iZYTLugYwKVts_XJR8edGOVA9zlEuiY9EnSdmxD98', NULL, NULL, 1800338100657);
INSERT INTO public.refresh_tokens VALUES ('TERIS7eZbJSrctmFpxWyA1ikV6R0MS06tjOba7duDeM', '0bDBQzW2pLq8mlnGCZOtMjXEfxt4yzenG8C--PEJqjA', NULL, NULL, 1800338100992);
INSERT INTO public.refresh_tokens VALUES ('F-Ba4rXLgPDucKCBrg4o0WOtDnCEoXunu__Zi3dD2v8', '3tVvqDR5qCWZF-wnZaecyNCs2SAzZMHRwqxAm3YLOGw', NULL, NULL, 1800338101381);
INSERT INTO public.refresh_tokens VALUES ('OvyzEpRDfe4NeS7ei0w0fesGydCjj20e9Q_8oOmC-NU', '1e_DVSMX24sINRTxxenBOMFIiixB5g6ZUX3Prj6aJgk', NULL, NULL, 1800338101909);
INSERT INTO public.refresh_tokens VALUES ('pibdsrDKHem76Gb0ZIsdWxDo174tnv2LQzzY51VJtQk', 'f5NIinCXvaZSSnv2MBcnU_Z1QnsD7Qx2LLuxhWLr_KU', NULL, NULL, 1800338102249);
INSERT INTO public.refresh_tokens VALUES ('hENrQ6u6PpWUynbm3T_FSFBBX0Zx-ke4aWImj7wAzF4', 'ym42-c_ZKNc0AkI9pjA7OcJFkCMokpC87TvA1iZIJ0U', NULL, NULL, 1800338102857);
INSERT INTO public.refresh_tokens VALUES ('U6cZdGR7pDPmEaKu5yFeaQE8BbW-nqw9OzWkQA5S7cs', 'KgNfxnd672G4qqr00d4n2HPe8XprsxfVzopP5cz1IcQ', NULL, NULL, 1800338102976);
INSERT INTO public.refresh_tokens VALUES ('4rEwqNkVD1rdOXDPVkesLj1BZTPBCu2wdvRdCfJanMM', 'v7OfphQXV-9m8DgL1fvd5cPUR_CKE5lP7wDcVBWgl1Y', NULL, NULL, 1800338103075);
INSERT INTO public.refresh_tokens VALUES ('uhhqq89OLgbF_HgKIezZVWfjaTLWXC4-0gjkeBLbt6o', 'qTGohUtJdnOagooOPTDAS1ni2W7j6nlXayYFXhwFxek', NULL, NULL, 1800338103130);
INSERT INTO public.refresh_tokens VALUES ('XSLxCX2ao61DFQFzBkKJKEX8Bjt2Dxn31zL31BCXPlU', 'e5T4MMRmMBBprRmnrtTWOzNOE2T1F2Caop1I0_zE7vE', NULL, NULL, 1800338103209);
INSERT INTO public.refresh_tokens VALUES ('53t_FzOoQ1_45lfweOYTfStzPwzqo9WIhfQuxTWWf7o', 'qeZq9FS5K4kLw2EYPBYrvkMqJKrn_ci5PPb9CRHt-5o', 1797746103233, '6ND_ddczTQ_C2B8UT8ECUQ', 1797746703230);
INSERT INTO public.refresh_tokens VALUES ('gsylSTQ-jFJ69qG5pFKM_8mkYQwVQdsU8oqHjeLSuS8', 'qeZq9FS5K4kLw2EYPBYrvkMqJKrn_ci5PPb9CRHt-5o', NULL, NULL, 1800338103230);
INSERT INTO public.refresh_tokens VALUES ('4rLYwmUKpVSbMyCTIzmycAD9CMnttmWFNH3vGASQ4pI', 'IRPuEEVDF0c9GLE8ulfdTX92Q9zLzZzJkqP9yAug7ho', NULL, NULL, 1800338111856);
INSERT INTO public.revocations VALUES (1, 'account ["connected",null]', 1797746099069, 1797749999062);
INSERT INTO public.revocations VALUES (2, 'account ["connected","crm"]', 1797746099071, 1797749999062);
INSERT INTO public.revocations VALUES (3, 'account ["connected",null]', 1797746099453, 1797749999452);
INSERT INTO public.revocations VALUES (4, 'account ["connected","wiki"]', 1797746099456, 1797749999452);
INSERT INTO public.revocations VALUES (5, 'f9cef90c-3f61-4ce3-81e0-7665ef3b4f6b', 1797746114649, 1797750014633);
INSERT INTO public.revocations VALUES (6, 'jFthcpivVwA0X9oAmcCQkg', 1797746115474, 1797750003000);
INSERT INTO public.revocations VALUES (7, 'aAhbTqkOe_Q5MzbKPCHOkw', 1797746115519, 1797750003000);
INSERT INTO public.revocations VALUES (8, 'qTGohUtJdnOagooOPTDAS1ni2W7j6nlXayYFXhwFxek', 1797746115629, 1797750003124);
INSERT INTO public.revocations VALUES (9, 'client 931b0e76-8c4c-4974-9caf-03856fb2f22a', 1797746115661, 1800338415654);
INSERT INTO public.revocations VALUES (10, 'e5T4MMRmMBBprRmnrtTWOzNOE2T1F2Caop1I0_zE7vE', 1797746115716, 1797750003201);
INSERT INTO public.revocations VALUES (11, 'subject revoked', 1797746115740, 1800338415738);
INSERT INTO public.revocations VALUES (12, 'eb58724e-efc1-4d4c-9a6f-4b2c0fa7d3ef', 1797746115884, 1797750015882);
INSERT INTO public.revocations VALUES (13, 'ym42-c_ZKNc0AkI9pjA7OcJFkCMokpC87TvA1iZIJ0U', 1797746115911, 1797750002855);
INSERT INTO public.servers VALUES ('notes', 'http://notes.corp.test/mcp', 'qkgQLylgVQs5zUY2KoLUTK0jb-Ju4tvMslXcnbMNs1b3Gbo9rJFbn5tnfmZX0poJWU4FioBA0ERyDDL_LE5IiRcdQkz2F6TwjJUMdDf3Ap0ysY0rfjPRj4pEEpBcSuQ');
INSERT INTO public.users VALUES ('["https://mcp.example","lee"]', 'https://mcp.example', 'lee', NULL, 'lee', '["lead"]', 'active', NULL, 0, 1797746099999, NULL, NULL);
INSERT INTO public.users VALUES ('["https://mcp.example","upstream"]', 'https://mcp.example', 'upstream', 'http://sso.corp.test', 'upstream', '["writer"]', 'active', '{"clientId":"gateway","sub":"upstream"}', 0, 1797746100940, 'P831vbPa3S2CNkx9UdLMGGGopiVima2XyMSbRDd-Iu9pto63ZEpn4q-4DYzVg0H5paN6nCQhe5y4mvabv17WfaFmkuRAii0zky4RAo0Qr0YUrhz5BpcsLf2eSYMtpfabeltFMr0LaFH7_oBQjM3FbCaUSmpgJynElj9I4f0CVLYiKjRXBwEZnjEdXVMah0-SW-_lOeAGlh83Vey3dOLir7VZn0w8fkpPTKgkEiO25rhJrjJ6nz-fzb5393DNbwZUcUJVoRSbf63LruZOQPatD1-hN6AKYnTAOt1JcczpQSIHK3_3yLueyTaC8HECeWMcxA4niSctY1-nLiHarusiz-7Uariha4Q4xIREBCXHs1A6Ml56ILP3X7-fsqYfdhZfp-v3hcdLmuJTFgqHJK0xaBGz3AdPLXoIP5itmngql9zbQIgI8AWyBYbtrio2Oyv7aE2BChcYGis6_bw53T8GfdWNztwI8tmELfpRIVm6KhtP-p2Up-KQwdBhwOECo-m8NyzRsDPDTw8OKX8sBuMB_g-S1q9PZnPKeaiipYr-vDEopJ4OGSAtnF49lIPlzQ', 1797746401006);
INSERT INTO public.users VALUES ('["https://mcp.example","upstream-demoted"]', 'https://mcp.example', 'upstream-demoted', 'http://sso.corp.test', 'upstream-demoted', '["writer"]', 'active', '{"clientId":"gateway","sub":"upstream-demoted"}', 0, 1797746101321, 'HVlG_ap8PfYdJYy4kj63Kppo3Vo3-1RzaM-VUYDR9YOHZeJWCIhIoO0p8PN7TNGE8-kghZhRGj75kqVlvJ9LNSLfwGP822OU5Q1IHT6BNxeMEMWvij_CX9vsNC53YKppztH5w5lBKa1iIHYf8pzZQlg4tGG2-gtInjrb05o89hDhWFsf-3bCTPJFbkfgCRf-3y6h7jZSn5coa71Lh6XbvaPzuJX5nI3rgGvb04cPy9kncNl0ONFnLDOyCCfwXJ_nOohOjMLg7ryAq2qKhzlAudYBJaXYqB-kJm3HCJJr8ntCy-BEYAXs0xVKSCqHmk83xi6iR_FhpectyhBkKEWJWMvSxDiD_LksMttLMfyaqWaoelr0WQT7jqfJiTsGRDWDyCcx3XEUBmzVUHh687l-LIu0TtHczSqkxxec2kyT1YEQzvSkVv6RmVcGcs5fmoUwnhZTU2bprS-pXHKq8ETaHxtK_kD16D-cQLUWsn5nkpsJ4WouG7wtB9gMZ5bz7IlO4qjh2FoXR6tZJgylwZUWaKnjHBDMSeE9noS0Ht8OZ0S0gushK5MfUZ4OuTkSqEecgd5m85k1YcH_mRoYrAE', 1797746401394);
INSERT INTO public.users VALUES ('["https://mcp.example","upstream-leaver"]', 'https://mcp.example', 'upstream-leaver', 'http://sso.corp.test', 'upstream-leaver', '["writer"]', 'active', '{"clientId":"gateway","sub":"upstream-leaver"}', 0, 1797746102192, 'OjKJl0kygJ-T8Ja-HpoEdTX_I5h1b7Ho_W485vQbMx3oHOiZIs7zqPdQri4gg30BTBipTiXC7i2JTq69uPesj8czOEM1WM79cGuograzBNu4ble-8pKkCo1B63bqU2Ais4qURdoAJ6G0EInlA6r-3akvc7rYMcVGltewQBAYlvDmsXHmiqKKnOjiK-GaVCHfMZkZ3gCRvWWD3qlNxOk4a4J5YwSfYFfs5CNUA94Nd08B5IkZp3dlhhorPoQQ7IFwilQvaypZ49JT9dYIkFXWL53ux845rF0JqUzkts4zx8DafEa-OR-ygSgGZVj0k4zJz4Qe6t4C57mK55v4jOGStRy1BqjJ4lTZiWMB5LTu_iaUxR-ZXH-w-If_wKzhEPLG_6Z4O2WJdWJSzedS12Wcx7Z2zkikcEH1TA8OEeVlB8IUFCpofQLDKIiuSlXikoIbZfKqbYf3QE4VR8dyKv1wFfteD0DDAuBm7cAJpEVlhDeiudZ3nYpnipbnTqoewuf-hYntxyNOXm9vvWnfb9sRNdwu9PjJ7CCwiL6O15JkZ7pCZ2VCV3d4XuQLVn7TEUcSZ0Vnl6DxfWjk8JoZ', 1797746402342);
INSERT INTO public.users VALUES ('["https://mcp.example","connected"]', 'https://mcp.example', 'connected', NULL, 'connected', '["connector"]', 'active', NULL, 0, 1797746099428, NULL, NULL);
INSERT INTO public.users VALUES ('["https://mcp.example","upstream-refused"]', 'https://mcp.example', 'upstream-refused', 'http://sso.corp.test', 'upstream-refused', '["writer"]', 'active', '{"clientId":"gateway","sub":"upstream-refused"}', 0, 1797746101843, 'XK2a8QnYVM_U4JpyKcHNnz7tKvQ8IHlaDmBY5iMhmKYn1lsn1JRrC-R-WagAeOZXder91FCV3WvuaKhWflzqCJEZ2zzDOQfg0o3hGlj0OVuztayxZVPexJJ3imsmOZmg7ZJ7Fvmr1UeY-3MwWMMTVsDL_sc6KoPIoYmQDTrzy7XPAhdrMhA01p2O92Cxjnq44z_iHrkrwaQygg0dlB7CMRgy2QiG0A_nomzBwb4lmpQBoUal6fNfwvdZhey6zWttnwWp2xboSM6n-KGSzo7j_cTe8vSemlwO5ji4Kf8X5_IEeabHeK1D5dI6b7XHnHFCP9YVWALX04CDq5W2Y2qz0eJy5jDsgoFib2OAvqJg79YOtyD7ggvTIMXjUEZ6VVbE845u50Izs9usJoUfh4bxtBgAB0DLXaueHyxRYtD3eTzGSUL3ZcMIitayoELLg-JVD4xK7lLysTpGhmmZT_BLmukoCvFxcPeIhufLkqrJRmxqCii27YI6abUPXN_BYkBR1ECTn7Txyiymesc-enimoHUsLIHHUf7uoQe0m7Ngoml0u86HX0Uh6N5RdN8cr7CsgQ7mRwLcVV1PFlq8-uc', 1797746401929);
INSERT INTO public.users VALUES ('["https://mcp.example","proxied-demoted"]', 'https://mcp.example', 'proxied-demoted', NULL, 'proxied-demoted', '["writer"]', 'active', NULL, 0, 1797746100440, NULL, NULL);
INSERT INTO public.users VALUES ('["https://mcp.example","proxied"]', 'https://mcp.example', 'proxied', NULL, 'proxied', '["writer"]', 'active', NULL, 0, 1797746111705, NULL, NULL);
INSERT INTO public.users VALUES ('["https://mcp.example","proxied-leaver"]', 'https://mcp.example', 'proxied-leaver', NULL, 'proxied-leaver', '["writer"]', 'active', NULL, 0, 1797746100609, NULL, NULL);
INSERT INTO public.users VALUES ('["https://mcp.example","revoked"]', 'https://mcp.example', 'revoked', 'http://sso.corp.test', 'revoked', '["writer"]', 'active', '{"clientId":"gateway","sub":"revoked"}', 0, 1797746102819, NULL, NULL);
ALTER TABLE ONLY public.accounts
    ADD CONSTRAINT accounts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.approvals
    ADD CONSTRAINT approvals_call_key_key UNIQUE (call_key);
ALTER TABLE ONLY public.approvals
    ADD CONSTRAINT approvals_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.backend_clients
    ADD CONSTRAINT backend_clients_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.clients
    ADD CONSTRAINT clients_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.configured_clients
    ADD CONSTRAINT configured_clients_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.consents
    ADD CONSTRAINT consents_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.counters
    ADD CONSTRAINT counters_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.grants
    ADD CONSTRAINT grants_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.imports
    ADD CONSTRAINT imports_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.one_time
    ADD CONSTRAINT one_time_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.personal_tokens
    ADD CONSTRAINT personal_tokens_digest_key UNIQUE (digest);
ALTER TABLE ONLY public.personal_tokens
    ADD CONSTRAINT personal_tokens_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.refresh_tokens
    ADD CONSTRAINT refresh_tokens_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.revocations
    ADD CONSTRAINT revocations_pkey PRIMARY KEY (number);
ALTER TABLE ONLY public.servers
    ADD CONSTRAINT servers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.spent
    ADD CONSTRAINT spent_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_pkey PRIMARY KEY (id);
CREATE INDEX accounts_by_server ON public.accounts USING btree (server);
CREATE INDEX accounts_by_subject ON public.accounts USING btree (subject);
CREATE INDEX approvals_by_expiry ON public.approvals USING btree (expires_at);
CREATE INDEX approvals_by_subject ON public.approvals USING btree (subject);
CREATE INDEX clients_by_expiry ON public.clients USING btree (expires_at);
CREATE INDEX clients_by_use ON public.clients USING btree (used, created_at);
CREATE INDEX consents_by_subject ON public.consents USING btree (subject);
CREATE INDEX grants_by_client ON public.grants USING btree (client_id);
CREATE INDEX grants_by_expiry ON public.grants USING btree (expires_at);
CREATE INDEX grants_by_subject ON public.grants USING btree (subject);
CREATE INDEX personal_tokens_by_grant ON public.personal_tokens USING btree (grant_id);
CREATE INDEX personal_tokens_by_subject ON public.personal_tokens USING btree (subject);
CREATE INDEX refresh_tokens_by_expiry ON public.refresh_tokens USING btree (expires_at);
CREATE INDEX refresh_tokens_by_grant ON public.refresh_tokens USING btree (grant_id);
CREATE INDEX users_by_ask ON public.users USING btree (ask_at);
CREATE INDEX users_by_name ON public.users USING btree (name);
CREATE INDEX users_by_subject ON public.users USING btree (subject);
