"""`kb novel`: the proteogenomic filter of Weisser 2016."""
