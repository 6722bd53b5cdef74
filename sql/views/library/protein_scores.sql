-- One row per protein group with a precursor of its own that passed local FDR and localisation: the sum of their
-- scores. The group is named for its first protein.
create or replace view protein_scores as
from group_scores('protein_evidence', 'group_leaders');
