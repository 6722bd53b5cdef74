-- One row per protein that leads a picked group: that group's verdict. Of a target and its decoy only one is here.
create or replace view protein_verdicts as
select library, leader.pair_key, is_decoy, group_key, q_value, is_accepted
from group_leaders as leader
join (select library, is_decoy, pair_key as group_key, q_value, is_accepted from built_picked_proteins)
    using (library, is_decoy, group_key);
