-- A protein's average mass in Da. A letter that is no standard residue counts as 110.
create or replace macro average_mass(sequence) as
18.015 + 110 * length(sequence) + list_sum(list_transform(
    [
        ('A', 71.079), ('C', 103.139), ('D', 115.089), ('E', 129.116), ('F', 147.177), ('G', 57.052), ('H', 137.141),
        ('I', 113.159), ('K', 128.174), ('L', 113.159), ('M', 131.193), ('N', 114.104), ('P', 97.117), ('Q', 128.131),
        ('R', 156.188), ('S', 87.078), ('T', 101.105), ('V', 99.133), ('W', 186.213), ('Y', 163.176)
    ]::struct(letter varchar, mass double)[],
    lambda residue: (residue.mass - 110) * (length(sequence) - length(replace(sequence, residue.letter, '')))
));
