-- The target peptides that a decoy may have been made from: by reversing all of it, all but its last residue, or
-- all but both its ends.
create or replace macro decoy_origins(decoy) as
[reverse(decoy), reverse(decoy[:-2]) || decoy[-1], decoy[1] || reverse(decoy[2:-2]) || decoy[-1]];
